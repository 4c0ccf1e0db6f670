"""A network's rows by their index, and the settings that hold for all of it."""

import re
from functools import cached_property

from engine.reading.formats.export import Export, Row
from engine.reading.formats.pandapower.tables import DECLARATION, INDEX_HEADERS

WITH_THE_INDEX = "Export all the tables of one network, each with its index: to_csv(index=True)."
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0*")
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


def key_of(cell: str) -> str:
    """A column of indexes that has ever held a blank is written 3.0 for 3."""
    found = _WHOLE_NUMBER.fullmatch(cell)
    return found[1] if found else str(cell)


def name_of(row: Row) -> str:
    return str(row["name"]) if row.has("name") else ""


def is_in_service(row: Row) -> bool:
    return row.flag("in_service", True)


class Net:
    def __init__(self, export: Export) -> None:
        self.export = export
        self._indexed: dict[str, dict[str, Row]] = {}
        self.rows_are_unmatched = False  # every bus is alike, but which row is whose is not known
        self.options = next(iter(export["user_pf_options"]), None)

    def option(self, name: str, default: bool) -> bool:
        if self.options is None or self.options[name] == "auto":
            return default
        return self.options.flag(name, default)

    def option_text(self, name: str) -> str:
        return self.options[name].lower() if self.options else ""

    def rows(self, table: str) -> dict[str, Row]:
        """By index. Where none is written, rows count from 0, as they do until an element is dropped."""
        if table not in self._indexed:
            found = self._indexed[table] = {}
            header = self._index_header(table)
            for position, row in enumerate(self.export[table]):
                key = str(position) if header is None else key_of(row[header])
                if key in found or not key:
                    row.error("The row's index is blank, or is that of an earlier row.", WITH_THE_INDEX)
                else:
                    found[key] = row
        return self._indexed[table]

    def _index_header(self, table: str) -> str | None:
        sheets = self.export.sheets(table)
        rows = self.export[table]
        written = (header for header in INDEX_HEADERS if sheets and sheets[0].index(header) is not None)
        return next((header for header in written if any(row[header] for row in rows)), None)

    def has_index(self, table: str) -> bool:
        return self._index_header(table) is not None

    def in_service(self, table: str) -> list[Row]:
        """The others are entered in the account."""
        kept = []
        self._index_header(table)  # so that it is not listed among the columns that are not used
        for row in self.export[table]:
            if is_in_service(row):
                kept.append(row)
            else:
                row.leave_out("out of service")
        return kept

    @cached_property
    def buses(self) -> dict[str, Row]:
        rows = self.rows("bus")
        if not rows or self.has_index("bus"):
            return rows
        first, named = next(iter(rows.values())), self._buses_named()
        by_name = {key_of(row["name"]): row for row in rows.values()}
        if named <= rows.keys():
            first.assume("The table has no index, so its rows are taken as buses 0, 1, 2 and so on.")
            return rows
        if len(by_name) == len(rows) and named <= by_name.keys():
            return by_name
        if len({(row["vn_kv"], row["in_service"]) for row in rows.values()}) > 1 or len(named) > len(rows):
            message = "The table has no index, and the other tables do not number its buses 0, 1, 2 and so on."
            first.error(message, WITH_THE_INDEX)
        self.rows_are_unmatched = True
        return dict.fromkeys(sorted(named), first)

    def _buses_named(self) -> set[str]:
        named = {key_of(row["element"]) for row in self.export["switch"] if row["et"] == "b"}
        for table in DECLARATION.tables:
            for column in _BUS_COLUMNS if table.role == "used" and table.places else ():
                if table.role_of(column) == "used":
                    named |= {key_of(row[column]) for row in self.export[table.name]}
        return named

    def bus(self, row: Row, column: str = "bus") -> str:
        bus = key_of(row[column])
        if not row.has(column):
            row.error(f"Column '{column}' has no value.", "Fill it in, or export the model again.")
        elif self.buses and bus not in self.buses:
            row.error(f"Column '{column}' names a bus that the table bus does not have.", WITH_THE_INDEX)
        return bus

    def kv(self, bus: str) -> float | None:
        return self.buses[bus].optional("vn_kv") if bus in self.buses else None

    def is_dead(self, bus: str) -> bool:
        return bus in self.buses and not is_in_service(self.buses[bus])

    def characteristic(self, table: str, row: Row, step: float) -> Row | None:
        """The figures that a transformer or a shunt has at one step."""
        key = f"by step: {table}"
        if key not in self._indexed:
            listed = self.export[table]
            self._indexed[key] = {f"{key_of(each['id_characteristic'])} {each.number('step')}": each for each in listed}
        found = self._indexed[key].get(f"{key_of(row['id_characteristic_table'])} {float(step)}")
        if found is None:
            row.error(f"The table {table} has no row for its step.", "Give all the tables of one network.")
        return found

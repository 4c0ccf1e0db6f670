"""The sections as the file draws them: their ends, their states, and what the other tables put on them."""

from dataclasses import dataclass, field

from engine.reading.formats.export import Export, Row
from engine.reading.formats.synergi.settings import Settings, is_built
from engine.reading.formats.synergi.tables import OPEN_COLUMNS
from engine.reading.tables.names import Names


@dataclass
class End:
    node: str
    is_open: bool
    opened_by: str = ""
    inner_bus: str = ""  # on the section's side of the opening, once it is built


@dataclass
class Span:
    """One row of InstSection."""

    row: Row
    name: str
    start: End
    end: End
    phases: str
    has_phases: bool
    switches: list[str] = field(default_factory=list)
    transformer: Row | None = None
    regulators: list[Row] = field(default_factory=list)
    is_loaded: bool = False  # with load, generation or a bank
    is_fed_from_end: bool = False
    kv: float | None = None  # where it is fed

    @property
    def from_bus(self) -> str:
        return self.start.node

    @property
    def to_bus(self) -> str:
        return self.end.node

    @property
    def closed(self) -> bool:
        return not (self.start.is_open or self.end.is_open)


class Spans:
    def __init__(self, export: Export, settings: Settings) -> None:
        self.export, self.settings = export, settings
        self.by_name: dict[str, Span] = {}
        for row in export["InstSection"]:
            self._add(row)
        self._names = Names(self.by_name)

    def _add(self, row: Row) -> None:
        name = row["SectionId"]
        if not (name and row["FromNodeId"] and row["ToNodeId"]):
            row.error("The section lacks its name or one of its nodes.", "Fill it in, or delete the row.")
        elif name in self.by_name:
            row.error("The section is listed twice.", "Keep one row for each section.")
        elif row["FromNodeId"] == row["ToNodeId"]:
            row.error("The section begins and ends at the same node.", "Correct it, or delete the row.")
        else:
            phases, exists = self.settings.phases(row, "SectionPhases"), is_built(row)
            start, end = (End(row[f"{side}NodeId"], _is_open_at(row, side) or not exists) for side in ("From", "To"))
            self.by_name[name] = Span(row, name, start, end, phases or "ABC", bool(phases))

    def under(self, row: Row) -> Span | None:
        """The section that a row of another table stands on."""
        if name := self._names.find(row["SectionId"]):
            return self.by_name[name]
        if not self.export.find("InstSection", "SectionId", row["SectionId"], row):
            row.leave_out("on no section")
        return None

    def devices(self, table: str) -> list[tuple[Row, Span]]:
        found = [(row, self.under(row)) for row in self.export[table] if is_built(row)]
        return [(row, span) for row, span in found if span]

    def apply_switches(self) -> None:
        for table, column in OPEN_COLUMNS.items():
            for row, span in self.devices(table):
                span.switches.append(row["UniqueDeviceId"])
                if _says_open(row, column):
                    self._open(row, span)

    def _open(self, row: Row, span: Span) -> None:
        if not set(span.phases) <= set(self.settings.phases(row, "ConnectedPhases") or "ABC"):
            row.not_modelled("The device is open on only some of its section's phases.", "all of them open")
        if not row.has("NearFromNode"):
            row.assume("An open device whose end is not given opens its section at the from node.")
        end = span.start if row.flag("NearFromNode", True) else span.end
        end.is_open, end.opened_by = True, row["UniqueDeviceId"]


def _says_open(row: Row, column: str) -> bool:
    word = row[column].lower()
    return word == "open" if word in ("open", "closed", "close") else row.flag(column)


def _is_open_at(row: Row, side: str) -> bool:
    return _says_open(row, f"Is{side}EndOpen") or row[f"{side}ElbowOrBayStatus"].upper() in ("O", "OPEN")

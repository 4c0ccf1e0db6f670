"""What holds for the whole model: its units, its names for the phases, and its base year."""

from dataclasses import dataclass

from engine.model.elements import Connection
from engine.reading.account import each, note
from engine.reading.formats.export import Export, Row
from engine.reading.tables.units import KM, UNITS, worth

# A section's length, and the length that a conductor's figures are for.
_SYSTEMS = {
    "english1": ("ft", "ohm/kft"),
    "english2": ("ft", "ohm/mi"),
    "metric": ("m", "ohm/km"),
    "english": ("ft", ""),
}
_PHASE_NAMES = ("ABC", "RYB", "XYZ", "RST", "RWB", "UVW", "123")
_CONNECTIONS: dict[str, Connection] = {"YG": "wye", "Y": "ungrounded wye", "D": "delta", "ZG": "zigzag", "Z": "zigzag"}
_RATED_KV = (0.05, 800.0)
_LAST_STUDY_YEAR = 100  # years count from the base year; a larger number is a date


@dataclass(frozen=True)
class Settings:
    export: Export
    control: Row | None
    phase_names: str

    def phases(self, row: Row, column: str) -> str:
        """In our letters, without the neutral. Blank where the row does not say."""
        letters = set(row[column].upper()) - set("N ,") if row.has(column) else set()
        if not letters <= set(self.phase_names):
            row.error(f"The phases in '{column}' are not understood.", f"Write them with {self.phase_names} and N.")
        return "".join(ours for ours, theirs in zip("ABC", self.phase_names, strict=True) if theirs in letters)

    def length_km(self) -> float:
        """What one unit of a section's length is worth."""
        length_unit = self._unit(0, ("SAI_Control", "SAI_Equ_Control"), self.export.choices.length_unit)
        if length_unit in KM:
            return KM[length_unit]
        self._ask("section lengths", "length_unit", ("ft", "m"), "InstSection")
        return 1.0

    def per_km(self, table: str) -> float:
        """What turns a conductor's figures into figures per km."""
        unit = self._unit(1, ("SAI_Equ_Control", "SAI_Control"), self.export.choices.impedance_unit)
        if "/" in unit and unit in UNITS["impedance"]:
            return worth("impedance", unit)
        self._ask("conductors' impedances", "impedance_unit", ("ohm/mi", "ohm/kft", "ohm/km"), table)
        return 1.0

    def _unit(self, which: int, tables: tuple[str, ...], chosen: str | None) -> str:
        for row in (row for table in tables for row in self.export[table][:1]):
            if stated := _SYSTEMS.get(row["LengthUnits"].lower(), ("", ""))[which]:
                if chosen not in (None, stated):
                    row.warn(f"The model's settings say {stated}, which is used in place of your {chosen}.")
                return stated
        return chosen or ""

    def _ask(self, what: str, choice: str, units: tuple[str, ...], table: str) -> None:
        message, remedy = f"The unit of the {what} is not known.", "Choose it, or export the table SAI_Control too."
        note(self.export.account.errors, message, remedy, self.export.sheets(table)[0].table.name, choice, each(*units))


def settings_of(export: Export) -> Settings:
    control = next(iter(export["SAI_Control"] or export["SAI_Equ_Control"]), None)
    names = "".join(control[f"Phase{number}"].upper() for number in "123") if control else ""
    if not len(names) == len(set(names)) == 3:
        sections = export["InstSection"]
        written = {letter for row in sections if row.has("SectionPhases") for letter in row["SectionPhases"].upper()}
        names = next((known for known in _PHASE_NAMES if written <= set(known + "N ,")), "ABC")
    if names != "ABC" and export["InstSection"]:
        export["InstSection"][0].assume(f"Phases {', '.join(names)} are called A, B, C.")
    return Settings(export, control, names)


def connection_of(code: str) -> Connection:
    code = code.upper()
    return _CONNECTIONS.get(code) or ("delta" if "D" in code[:2] else "wye")


def rated_kv(row: Row, column: str) -> float:
    """After an error it gives 1, so that it may be divided by."""
    kv = row.number(column)
    if _RATED_KV[0] <= kv <= _RATED_KV[1]:
        return kv
    if row.has(column):
        row.error(f"Column '{column}' cannot be {kv:g} kV.", "Correct it.")
    return 1.0


def is_built(row: Row) -> bool:
    """Whether it stands in the model's base year, which is the one studied."""
    year = row.number("EnergizeYear", 0)
    if year > _LAST_STUDY_YEAR:
        row.assume("EnergizeYear holds dates, and all that has one is taken to be in service.")
    elif year > 0:
        row.assume("The model's base year is studied, without what is energised in a later one.")
        row.leave_out("not yet built")
        return False
    return True

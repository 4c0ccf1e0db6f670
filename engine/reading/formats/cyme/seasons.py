"""Load models: CYME's seasons, each with its own loads, source voltage and generation."""

from dataclasses import dataclass, replace

from engine.reading.formats.export import Export, Row
from engine.reading.questions import chosen_season

ANOTHER_SEASON = "of another load model"


@dataclass(frozen=True)
class Season:
    """Loads name it by its number, and everything else by its name."""

    number: str
    name: str
    is_settled: bool

    def row_among(self, rows: list[Row]) -> Row | None:
        """Of one source's or generator's rows. None where it has none for this season."""
        by_name = {row["LoadModelName"].upper(): row for row in reversed(rows)}
        wanted = (self.name.upper(), self.number, "", "DEFAULT")
        found = next((by_name[name] for name in wanted if name in by_name), None)
        if found is None and rows and not (self.name and self.is_settled):
            found = rows[0]
        if len(by_name) > 1 and self.is_settled and not (self.name or self.number in by_name):
            message = "It is given for several load models, and the files do not say which goes with the loads."
            names = sorted(row["LoadModelName"] for row in by_name.values())
            offers = tuple((name, name) for name in names if name)
            rows[0].error(message, "Pick one.", "load_model", offers)
        for row in rows:
            if row is not found:
                row.leave_out(ANOTHER_SEASON)
        return found


def season_of(export: Export) -> Season:
    choices, loads = export.choices, export["CUSTOMER LOADS"]
    names = {str(row["ID"]): str(row["Name"]) for row in export["LOAD MODEL INFORMATION"]}
    asked = (choices.load_model or "").upper()
    numbers = {str(row["LoadModelID"]) for row in loads} - {""} or set(names)
    if choices.load_model not in numbers:
        named = next((number for number, name in names.items() if name.upper() == asked), None)
        choices = replace(choices, load_model=named or choices.load_model)
    number = chosen_season(numbers, loads[0].origin.file if loads else (), choices, export.account)
    if number is None and numbers:
        return Season(min(numbers), names.get(min(numbers), ""), is_settled=False)
    by_name_only = "" if asked == number else asked
    return Season(number or "", names.get(number or "", by_name_only), is_settled=True)

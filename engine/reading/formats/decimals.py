"""Which mark is the decimal one, in tables that a spreadsheet may have saved with commas."""

from dataclasses import replace

from engine.reading.formats.export import Export, Sheet
from engine.reading.formats.tool import Declaration
from engine.reading.tables.numbers import decimals_shown, doubtful


def settle_decimal_marks(export: Export, declaration: Declaration) -> None:
    """1,244 goes by the numbers beside it, then by the export's other tables. Without either it is a question."""
    sheets = [sheet for table in declaration.tables if table.role == "used" for sheet in export.sheets(table.name)]
    # A tool's own file has points, and a table of curves settles its columns one by one.
    sheets = [
        sheet
        for sheet in sheets
        if sheet.declared.kind != "profile" and not (sheet.table.sheet and sheet.table.sheet.tool)
    ]
    marked = [(sheet, _cells_with_a_mark(sheet)) for sheet in sheets if not sheet.table.choices.decimal]
    shown = [decimals_shown(cells) for _, cells in marked]
    for (sheet, cells), own in zip(marked, shown, strict=True):
        table = sheet.table
        unsure = [cells[index] for index in doubtful(cells)]
        alike = [
            marks for (other, _), marks in zip(marked, shown, strict=True) if other.table.separator == table.separator
        ]
        marks = own or set().union(*alike)
        if len(marks) == 1:
            table.choices = replace(table.choices, decimal=next(iter(marks)))
        elif example := next((cell for cell in unsure if "," in cell or table.separator == ";"), None):
            offers = (("Decimal point", "point"), ("Decimal comma", "comma"))
            message = f"The mark in '{example}' may be for decimals or for thousands."
            table.error(message, "Say which mark is the decimal one.", None, "decimal", offers)


def _cells_with_a_mark(sheet: Sheet) -> list[str]:
    table = sheet.table
    used = [index for index, header in enumerate(table.headers) if _may_hold_numbers(header, sheet)]
    return list(dict.fromkeys(cell for index in used for cell in table.cells(index) if "," in cell or "." in cell))


def _may_hold_numbers(header: str, sheet: Sheet) -> bool:
    is_a_name = header.lower().endswith(("id", "name", "type")) or header in sheet.declared.places.values()
    return sheet.declared.role_of(header) == "used" and not is_a_name

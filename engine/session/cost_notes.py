"""A cost table's warnings and assumptions, which come and go with it."""

from collections.abc import Sequence
from dataclasses import replace

from engine.model.study import Catalog, Study


def _is_about(note: str, catalog: Catalog) -> bool:
    return note.startswith((f"{catalog.name}: ", f"{catalog.name}, row"))


def cost_notes(study: Study) -> tuple[list[str], list[str]]:
    """The warnings, and the assumptions."""
    warnings = [note for note in study.warnings if _is_about(note, study.catalog)]
    return warnings, [note for note in study.assumptions if _is_about(note, study.catalog)]


def with_catalog(
    study: Study, catalog: Catalog, warnings: Sequence[str] = (), assumptions: Sequence[str] = ()
) -> Study:
    old = study.catalog
    return replace(
        study,
        catalog=catalog,
        warnings=(*(note for note in study.warnings if not _is_about(note, old)), *warnings),
        assumptions=(*(note for note in study.assumptions if not _is_about(note, old)), *assumptions),
    )

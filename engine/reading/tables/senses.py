"""The words for which way reactive power flows."""

import re
from typing import NamedTuple

from engine.reading.tables.units import squash, words


class Sense(NamedTuple):
    """1 where a load so described draws kvar, or a generator gives it; -1 for the other way; 0 for neither."""

    of_a_load: int
    of_a_generator: int


LAGGING, LEADING = Sense(1, 1), Sense(-1, -1)
_SPELLINGS = {
    "lag|lagging|lg|atraso|atrasad[oa]|enatraso": LAGGING,
    "lead|leading|ld|adelanto|adiantad[oa]|enadelanto": LEADING,
    "i|ind|inductive|induc?tiv[oa]|induktiv|absorb|absorbing|underexcited|consuming": Sense(1, -1),
    "c|cap|capacitive|capacitiv[oa]|kapazitiv|inject|injecting|overexcited|supplying": Sense(-1, 1),
    "unity|": Sense(0, 0),
}


def sense_of(text: str) -> Sense | None:
    word = squash(text)
    return next((sense for spelling, sense in _SPELLINGS.items() if re.fullmatch(spelling, word)), None)


def are_senses(cells: set[str]) -> bool:
    """A lone I or C is more often a class of customer, and so is "ind" without its opposite."""
    is_spelled_out = any(len(cell) > 2 and squash(cell) not in ("ind", "unity") for cell in cells)
    return is_spelled_out and all(sense_of(cell) is not None for cell in cells)


def sense_in(header: str) -> str:
    """The one word of a header, such as "pf (leading)", that gives a sense. Blank for none, or for several."""
    found = [word for word in words(header) if len(word) > 1 and sense_of(word)]
    return found[0] if len(found) == 1 else ""

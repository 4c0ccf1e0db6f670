"""Columns that give one quantity phase by phase, known by headers that differ in a phase's mark alone."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from engine.reading.tables.units import words

_SETS_OF_MARKS = ("a b c", "r s t", "r b y", "l1 l2 l3", "ab bc ca", "ab bc ac", "an bn cn", "1 2 3")
_ONLY_AFTER_THE_WORD = "u v w"  # alone, they are volts and watts
_PHASE_OF = {
    mark: phase
    for marks in (*_SETS_OF_MARKS, _ONLY_AFTER_THE_WORD)
    for mark, phase in zip(marks.split(), "abc", strict=True)
}
_BARE = "|".join(mark for mark in _PHASE_OF if mark not in _ONLY_AFTER_THE_WORD.split())
_MARKED = re.compile(rf"\b(?:(?:ph|phase|fase) ?(\w\w?)|(?!\d)({_BARE})(?: ph| phase)?)\b")
_LETTERS_SOMETHING_ELSE = re.compile(
    r"\b(scenario|case|option|plan|feeder|circuit|meter|class|type|group|zone|year|channel) $"
)
_BRACKETED = re.compile(r"[(\[].*?[)\]]")


def _readings(header: str) -> Iterator[tuple[str, str]]:
    """(the mark, the header without its mark)"""
    units = "".join(_BRACKETED.findall(header))
    spaced = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _BRACKETED.sub(" ", header[:120]))))
    for found in _MARKED.finditer(spaced):
        is_a_phase = found[1] or not _LETTERS_SOMETHING_ELSE.search(spaced[: found.start()])
        if (mark := found[1] or found[2]) in _PHASE_OF and is_a_phase:
            yield mark, f"{spaced[: found.start()]}{spaced[found.end() :]} {units}".strip()
    if re.fullmatch(r"(i|pf|fp|kw|mw|kvar|mvar|kva|amps?)[abc]", spaced):
        yield spaced[-1], f"{spaced[:-1]} {units}".strip()
    for found in re.finditer(r"[(\[](?:ph|phase|fase)? ?([abc])[)\]]", header, re.IGNORECASE):
        yield found[1].lower(), header.replace(found[0], "").strip()


def phase_families(headers: Sequence[str]) -> dict[str, dict[str, int]]:
    """For each header less its mark, the column of each phase."""
    families: dict[str, dict[str, int]] = defaultdict(dict)
    for index, header in enumerate(headers[:200]):
        for mark, rest in _readings(header):
            families["amps" if rest == "i" else rest].setdefault(mark, index)
    sets = [set(marks.split()) for marks in (*_SETS_OF_MARKS, _ONLY_AFTER_THE_WORD)]
    return {
        rest: {_PHASE_OF[mark]: index for mark, index in columns.items()}
        for rest, columns in families.items()
        if rest and len(columns) > 1 and any(columns.keys() <= marks for marks in sets)
    }

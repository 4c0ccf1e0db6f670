"""Columns that give one quantity phase by phase, known by headers that differ in a phase's mark alone."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from engine.reading.tables.units import words

_MARKS = {"a": "a r l1 ab an 1", "b": "b s l2 bc bn 2", "c": "c t y l3 ca ac cn 3"}
_PHASE_OF = {mark: phase for phase, marks in _MARKS.items() for mark in marks.split()}
_MARKED = re.compile(rf"\b(?:(?:ph|phase|fase) ?(\w\w?)|(?!\d)({'|'.join(_PHASE_OF)})(?: ph| phase)?)\b")
_BRACKETED = re.compile(r"[(\[].*?[)\]]")


def _readings(header: str) -> Iterator[tuple[str, str]]:
    """(phase, the header without its mark)"""
    units = "".join(_BRACKETED.findall(header))
    spaced = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _BRACKETED.sub(" ", header[:120]))))
    for found in _MARKED.finditer(spaced):
        if phase := _PHASE_OF.get(found[1] or found[2]):
            yield phase, f"{spaced[: found.start()]}{spaced[found.end() :]} {units}".strip()
    if re.fullmatch(r"(i|pf|fp|kw|mw|kvar|mvar|kva|amps?)[abc]", spaced):
        yield spaced[-1], f"{spaced[:-1]} {units}".strip()
    for found in re.finditer(r"[(\[](?:ph|phase|fase)? ?([abc])[)\]]", header, re.IGNORECASE):
        yield found[1].lower(), header.replace(found[0], "").strip()


def phase_families(headers: Sequence[str]) -> dict[str, dict[str, int]]:
    """For each header less its mark, the column of each phase."""
    families: dict[str, dict[str, int]] = defaultdict(dict)
    for index, header in enumerate(headers[:200]):
        for phase, rest in _readings(header):
            families["amps" if rest == "i" else rest].setdefault(phase, index)
    return {rest: columns for rest, columns in families.items() if rest and len(columns) > 1}

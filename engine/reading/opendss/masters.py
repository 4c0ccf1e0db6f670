"""Which of some files are scripts, and which of those could be run for a whole circuit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import PurePosixPath

from engine.model.inputs import InputFile
from engine.reading.files.own_outputs import own_output
from engine.reading.files.text import decode
from engine.reading.opendss.paths import GivenFiles, base_name, folder_of, joined
from engine.reading.opendss.syntax import lines_of, parameters_of
from engine.reading.opendss.vocabulary import COMMAND_MEANT

_NEW_CIRCUIT = r"""n(?:ew?)?[ \t,]+(?:\w+[ \t]*=[ \t]*)?["'(\[{]?circuit\."""
_TELLING_LINE = re.compile(rf"{_NEW_CIRCUIT}|red|c", re.IGNORECASE)
_LIKE_A_MASTER = re.compile(rf"^[ \t]*(?:{_NEW_CIRCUIT}|(?:redirect|compile)[ \t]+\S+\.dss)", re.I | re.MULTILINE)
_WORD = re.compile(r"""[^\s=,/\\"'()\[\]{}]+""")
_POSITIONS_NAME = re.compile(r"coord|bus_?xy", re.IGNORECASE)
_START_BYTES = 20_000


@dataclass
class _Links:
    has_circuit: bool = False
    clears: bool = False
    redirected: set[str] = field(default_factory=set)
    compiled: set[str] = field(default_factory=set)


def is_script(file: InputFile) -> bool:
    """By its ending; or a text file that begins as a master does."""
    name = file.name.lower()
    if file.kind is not None or not name.endswith((".dss", ".txt")):
        return False
    return name.endswith(".dss") or bool(_LIKE_A_MASTER.search(decode(file.data[:_START_BYTES])[0]))


def may_hold_positions(file: InputFile) -> bool:
    return file.kind is None and bool(_POSITIONS_NAME.search(base_name(file.name)))


def masters_among(files: Sequence[InputFile], with_ours: bool = True) -> list[InputFile]:
    """Those that lead to a New Circuit, less any that is only a part of another. Our own exports come last."""
    given, by_name = GivenFiles(files), {file.name: file for file in files}
    links: dict[str, _Links] = {}
    waiting = [file.name for file in files if is_script(file)]
    while waiting:
        if (name := waiting.pop()) not in links:
            links[name] = _links_of(by_name[name], given)
            waiting += links[name].redirected | links[name].compiled
    whole = {name for name, own in links.items() if own.has_circuit}
    while more := {name for name, own in links.items() if whole & (own.redirected | own.compiled)} - whole:
        whole |= more
    parts = {part for name, own in links.items() for part in own.redirected - {name}}
    found = [name for name in whole if name not in parts or links[name].clears]
    masters = [by_name[name] for name in sorted(found or whole)]
    return [file for file in masters if not own_output(file)] or (masters if with_ours else [])


def named_in_scripts(files: Sequence[InputFile], scripts: Sequence[InputFile]) -> set[str]:
    """The names of the files that any of the scripts may read, judged by the last word of each name."""
    if not files:
        return set()
    lines = (line.partition("!")[0].lower() for script in scripts for _, line in lines_of(script.data))
    endings = re.compile("|".join({re.escape(PurePosixPath(file.name).suffix.lower()) or "file" for file in files}))
    words = {word for line in lines if endings.search(line) for word in _WORD.findall(line)}
    return {file.name for file in files if words.intersection(_WORD.findall(file.name.lower())[-1:])}


def without_stand_ins(files: Sequence[InputFile]) -> list[InputFile]:
    """Less any script that only redirects to another of its own name, where both are given without their folders."""
    counts = Counter(file.name.lower() for file in files)
    return [file for file in files if not (counts[file.name.lower()] > 1 and _is_stand_in(file))]


def _is_stand_in(file: InputFile) -> bool:
    lines = [[each.value for each in parameters_of(line)] for _, line in islice(lines_of(file.data), 2)]
    if not (is_script(file) and len(lines) == 1 and len(lines[0]) == 2):
        return False
    command, path = lines[0]
    return COMMAND_MEANT.get(command.lower()) == "redirect" and base_name(path).lower() == file.name.lower()


def _links_of(file: InputFile, given: GivenFiles) -> _Links:
    links = _Links()
    for _, line in lines_of(file.data):
        if not _TELLING_LINE.match(line):
            continue
        words = [parameter.value for parameter in parameters_of(line)]
        command = COMMAND_MEANT.get(words[0].lower()) if words else None
        links.has_circuit |= command == "new"
        links.clears |= command in ("clear", "clearall")
        if command in ("redirect", "compile") and words[1:]:
            found = given.find(folder_of(file.name), words[1], True, [file.name])
            (links.redirected if command == "redirect" else links.compiled).update(each.name for each in found)
    return links


def named(name: str, files: Sequence[InputFile]) -> list[InputFile]:
    """By its path, or the end of its path, in any letter case and with or without .dss."""
    wanted = joined("", name).lower()
    for ending in (wanted, f"{wanted}.dss", base_name(wanted)):
        paths = [(file, joined("", file.name).lower()) for file in files]
        found = [file for file, path in paths if path == ending]
        if found := found or [file for file, path in paths if path.endswith(f"/{ending}")]:
            return [file for file in found if file.name == name] or found
    return []

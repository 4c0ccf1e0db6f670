"""The files at some paths, and those that an OpenDSS circuit among them brings with it."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from os.path import relpath
from pathlib import Path

from engine.model.inputs import Choices, InputFile
from engine.model.issues import InputError
from engine.reading.account import Account
from engine.reading.files.archives import MOST_BYTES, files_at
from engine.reading.opendss.masters import is_script, masters_among, may_hold_positions, named
from engine.reading.opendss.paths import GivenFiles, joined
from engine.reading.opendss.script import expand
from engine.reading.sorting import circuit_files

_SCRIPTS = (".dss", ".txt")
_BESIDE = (*_SCRIPTS, ".dat", ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


def gathered(paths: Sequence[Path], master: str | None) -> tuple[list[InputFile], str | None]:
    """Also the name of the master file, where a path is one. `master` is the one that the options name."""
    found: list[InputFile] = []
    scripts: list[tuple[Path, InputFile]] = []
    for path in paths:
        own = files_at(path)
        if path.is_dir() and any(map(is_script, own)):
            disk = _Disk(path, own)
            disk.follow((master and named(master, own)) or masters_among(own))
            own = list(disk.found.values())
        elif own and is_script(own[0]):
            scripts.append((path, own[0]))
        found += own
    masters = []
    for path, script in scripts:
        companions = _companions(path, script, master)
        if len(scripts) == 1 or script in masters_among(companions):
            masters.append(script.name)
            found += [file for file in companions if all(file.name != there.name for there in found)]
    return found, masters[0] if len(masters) == 1 else None


def _companions(path: Path, script: InputFile, master: str | None) -> list[InputFile]:
    """Of its folder, only what may serve a circuit: a saved study must not carry off whatever else lies there."""
    beside = [script]
    with suppress(OSError):
        for other in sorted(path.parent.iterdir()):
            if other.suffix.lower() in _BESIDE and other.name != path.name and not other.name.startswith((".", "~$")):
                with suppress(InputError):
                    beside += files_at(other) if other.is_file() and _is_within(other, path.parent) else []
    disk = _Disk(path.parent, beside)
    disk.follow([script, *(named(master, beside) if master else ())])
    files = list(disk.found.values())
    circuit = circuit_files(files, Choices(master=script.name), Account())
    wanted = disk.asked_for | {file.name for file in (circuit.tables if circuit else ())}
    return [file for file in files if file.name in wanted or is_script(file) or may_hold_positions(file)]


def _is_within(path: Path, folder: Path) -> bool:
    """A link counts by where it leads."""
    return path.resolve().is_relative_to(folder.resolve())


class _Disk:
    """Anything in the folder or below it may be read. Outside it, only scripts that are redirected to."""

    def __init__(self, folder: Path, given: Sequence[InputFile]) -> None:
        self._folder, self._given = folder.resolve(), GivenFiles(given)
        self.found = {file.name: file for file in given}  # named from the folder
        self.asked_for: set[str] = set()

    def follow(self, masters: Sequence[InputFile]) -> None:
        for master in masters:
            with suppress(InputError):  # reading says so again
                expand(master, self, only_files=True)

    def find(self, folder: str, written: str, is_script: bool, reading: Collection[str]) -> list[InputFile]:
        found = self._in_place(joined(folder, written), is_script)
        found = found or self._given.find(folder, written, is_script, reading)
        self.asked_for.update(file.name for file in found)
        return found

    def _in_place(self, wanted: str, is_script: bool) -> list[InputFile]:
        for name in (wanted, f"{wanted}.dss") if is_script else (wanted,):
            with suppress(OSError, ValueError):
                if (path := self._in_any_case(name)) and (file := self._read(path, is_script)):
                    return [file]
        return []

    def _in_any_case(self, name: str) -> Path | None:
        if name.startswith("//"):  # on Windows, even looking at a share sends the user's name to another computer
            return None
        path = self._folder
        for part in Path(name).parts:
            if not (path / part).exists():
                part = next((each.name for each in sorted(path.iterdir()) if each.name.lower() == part.lower()), part)
            path /= part
        return path if path.is_file() else None

    def _read(self, path: Path, is_script: bool) -> InputFile | None:
        name = Path(relpath(path, self._folder)).as_posix()
        if name not in self.found:
            if not (_is_within(path, self._folder) or (is_script and path.resolve().suffix.lower() in _SCRIPTS)):
                return None
            with path.open("rb") as file:  # one byte too many, for the reader to refuse it by name
                self.found[name] = InputFile(name, file.read(MOST_BYTES + 1))
        return self.found[name]

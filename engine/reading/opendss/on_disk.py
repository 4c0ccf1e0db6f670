"""The files that come with a circuit that is given by its path."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from os.path import relpath
from pathlib import Path

from engine.model.inputs import InputFile
from engine.model.issues import InputError
from engine.reading.files.archives import MOST_BYTES, files_at
from engine.reading.opendss.masters import is_script, masters_among, named
from engine.reading.opendss.paths import joined
from engine.reading.opendss.script import expand

_SCRIPTS = (".dss", ".txt")
_BESIDE = (*_SCRIPTS, ".dat", ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


class _Disk:
    """Anything in the folder or below it may be read. Outside it, only scripts that are redirected to."""

    def __init__(self, folder: Path, given: Sequence[InputFile]) -> None:
        self._folder = folder.resolve()
        self.found = {file.name: file for file in given}

    def find(self, folder: str, written: str, is_script: bool, reading: Collection[str]) -> list[InputFile]:
        wanted = joined(folder, written)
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
            is_allowed = not name.startswith("../") or (is_script and path.suffix.lower() in _SCRIPTS)
            if not is_allowed:
                return None
            with path.open("rb") as file:  # one byte too many, for the reader to refuse it by name
                self.found[name] = InputFile(name, file.read(MOST_BYTES + 1))
        return self.found[name]


def gathered(paths: Sequence[Path], master: str | None) -> tuple[list[InputFile], str | None]:
    """The files at the paths, with those that a circuit among them needs. Also its master, if a path is one."""
    given = [(path, files_at(path)) for path in paths]
    scripts = [(path, own[0]) for path, own in given if own and not path.is_dir() and is_script(own[0])]
    found: list[InputFile] = []
    for path, own in given:
        if path.is_dir() and any(map(is_script, own)):
            masters = masters_among(own)
            own = _with_files_named((master and named(master, own)) or masters, path, own)
        found += own
    given_masters = []
    for path, script in scripts:
        beside = _beside(path)
        own = _with_files_named([script, *(named(master, beside) if master else ())], path.parent, beside)
        if len(scripts) == 1 or script in masters_among(own):
            given_masters.append(script.name)
            found += [file for file in own if all(file.name != there.name for there in found)]
    return found, given_masters[0] if len(given_masters) == 1 else None


def _with_files_named(masters: Sequence[InputFile], folder: Path, given: Sequence[InputFile]) -> list[InputFile]:
    """`given` are named from the folder, and so are those that are added."""
    disk = _Disk(folder, given)
    for master in masters:
        with suppress(InputError):  # reading says so again
            expand(master, disk, only_files=True)
    return list(disk.found.values())


def _beside(master: Path) -> list[InputFile]:
    """The files in its own folder. Those in folders below come only if a script names them."""
    files = files_at(master)
    with suppress(OSError):
        for path in sorted(master.parent.iterdir()):
            if path.suffix.lower() in _BESIDE and path.name != master.name and not path.name.startswith((".", "~$")):
                with suppress(InputError):
                    files += files_at(path) if path.is_file() else []
    return files

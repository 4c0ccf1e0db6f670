"""Finding the file that a script names, among those that were given."""

import posixpath
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Protocol

from engine.model.inputs import InputFile


class Files(Protocol):
    def find(self, folder: str, written: str, is_script: bool, reading: Collection[str]) -> list[InputFile]:
        """All that the name may mean, from that folder. `reading` has the scripts that led here."""


def joined(folder: str, written: str) -> str:
    return posixpath.normpath(posixpath.join(folder, written.strip().replace("\\", "/")))


def folder_of(name: str) -> str:
    return posixpath.dirname(joined("", name))


def base_name(name: str) -> str:
    return posixpath.basename(joined("", name))


class GivenFiles:
    """Letter case does not count. Files that were dropped one by one have lost their folders, so names alone serve."""

    def __init__(self, files: Iterable[InputFile]) -> None:
        self._by_base_name: dict[str, list[InputFile]] = defaultdict(list)
        for file in files:
            self._by_base_name[base_name(file.name).lower()].append(file)

    def find(self, folder: str, written: str, is_script: bool, reading: Collection[str]) -> list[InputFile]:
        path = joined(folder, written)
        found = self._best(path, folder, reading)
        return found or (self._best(f"{path}.dss", folder, reading) if is_script else [])

    def _best(self, path: str, folder: str, reading: Collection[str]) -> list[InputFile]:
        named = self._by_base_name.get(posixpath.basename(path).lower(), [])
        if exact := [file for file in named if joined("", file.name) == path]:
            return exact[-1:]
        if in_place := [file for file in named if joined("", file.name).lower() == path.lower()]:
            return _different(in_place)
        elsewhere = [file for file in named if file.name not in reading and _may_be_meant(file.name, path, folder)]
        most = max((_shared_ending(file.name, path) for file in elsewhere), default=0)
        return _different([file for file in elsewhere if _shared_ending(file.name, path) == most])


def _may_be_meant(name: str, path: str, folder: str) -> bool:
    """Not if it lies in another circuit's folder, where Lines.dss is another file altogether."""
    own, asking = f"{folder_of(name)}/".lstrip("/"), f"{folder}/".lstrip("/")
    return own.startswith(asking) or asking.startswith(own) or _shared_ending(name, path) > 1


def _different(files: list[InputFile]) -> list[InputFile]:
    return list({file.data: file for file in reversed(files)}.values())[::-1]


def _shared_ending(name: str, path: str) -> int:
    """How many folders, counted from the file upwards, the two have alike."""
    ours, theirs = (joined("", each).lower().split("/")[::-1] for each in (name, path))
    return len(posixpath.commonprefix([ours, theirs]))

"""One visitor's studies, saved as they change.

On disk, each study is a small entry that lists its parts. Parts are named by their content and shared between studies,
so a save writes only what is new, and then the entry in one step: a kill at any moment leaves a whole study.
"""

import hashlib
import json
import re
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import platformdirs

from engine.model.issues import InputError, Issue
from engine.model.work import Work
from engine.storage.atomic import PRIVATE_FOLDER, write_whole
from engine.storage.parts import MAIN, Writer
from engine.storage.study_file import FORMAT, from_members

MOST_STUDIES_IN_MEMORY = 10
_PART_NAME = re.compile(r"[a-z]+-[0-9a-f]{32}(\.json)?")
_GONE = Issue("That study is no longer kept here.", "Open its saved file, or read its files again.")


@dataclass(frozen=True)
class Recent:
    key: str
    name: str
    summary: str
    saved_at: float  # seconds since 1970


class Store(Protocol):
    """Methods raise OSError where the disk fails them."""

    survives_restart: bool

    def save(self, work: Work, name: str, summary: str) -> None:
        """It also becomes the one that is open."""

    def load(self, key: str) -> Work: ...

    def delete(self, key: str) -> None: ...

    def recent(self) -> list[Recent]:
        """The latest first."""

    def open_key(self) -> str | None: ...

    def close(self) -> None:
        """No study is open now."""

    def rest(self) -> None:
        """Gives up what it holds in memory."""


def usual_data_folder() -> Path:
    return platformdirs.user_data_path("varplan", appauthor=False)


def check_data_folder(folder: Path) -> None:
    try:
        folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        message = f"Studies cannot be kept there: {error.strerror}."
        raise InputError(Issue(message, "Choose another folder.", str(folder), choice="data_dir")) from None


class MemoryStore:
    """For when nothing may be written to disk."""

    survives_restart = False

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Work, Recent]] = {}
        self._open: str | None = None

    def save(self, work: Work, name: str, summary: str) -> None:
        others = [item for item in self._kept.items() if item[0] != work.key]
        latest = (work.key, (work, Recent(work.key, name, summary, time.time())))
        self._kept, self._open = dict([*others, latest][-MOST_STUDIES_IN_MEMORY:]), work.key

    def load(self, key: str) -> Work:
        if key not in self._kept:
            raise InputError(_GONE)
        return self._kept[key][0]

    def delete(self, key: str) -> None:
        self._kept.pop(key, None)

    def recent(self) -> list[Recent]:
        return [recent for _, recent in reversed(self._kept.values())]

    def open_key(self) -> str | None:
        return self._open if self._open in self._kept else None

    def close(self) -> None:
        self._open = None

    def rest(self) -> None:
        self._kept = {}


class FolderStore:
    survives_restart = True

    def __init__(self, data_folder: Path, visitor: str) -> None:
        # By its hash, so that the folder's name does not give the visitor's cookie away.
        self._folder = data_folder / "studies" / hashlib.sha256(visitor.encode()).hexdigest()[:32]
        self._parts, self._open = self._folder / "parts", self._folder / "open"
        self._writer = Writer()
        self._last_seen: dict[str, str] = {}  # each study's main part, as this store last wrote or read it
        self._sound: set[str] = set()  # parts whose content on disk is known to be right
        self._lock = threading.RLock()

    def save(self, work: Work, name: str, summary: str) -> None:
        with self._lock:
            members = self._writer.members(work)
            main = f"study-{hashlib.sha256(members[MAIN]).hexdigest()[:32]}.json"
            members[main] = members.pop(MAIN)
            self._make_folders()
            for part, content in members.items():
                if not self._is_on_disk(part, content):
                    write_whole(self._parts / part, content, is_private=True)
            self._sound = set(members)
            before = self._entry(work.key)
            if before and before["main"] != self._last_seen.get(work.key, before["main"]):
                # Another varplan on this computer has changed it meanwhile. Its work is kept as a study of its own.
                self._write_entry(before["main"].removeprefix("study-")[:16], before)
            about = {"name": name, "summary": summary, "saved_at": time.time()}
            self._write_entry(work.key, about | {"format": FORMAT, "main": main, "parts": sorted(members)})
            self._last_seen[work.key] = main
            if self.open_key() != work.key:
                write_whole(self._open, work.key.encode(), is_private=True)
            self._remove_unused(set(before["parts"]) - members.keys() if before else set())

    def load(self, key: str) -> Work:
        with self._lock:
            entry = self._entry(key)
            if entry is None:
                raise InputError(_GONE)

            def member(name: str) -> bytes:
                if name == "format.json":
                    return json.dumps(entry["format"]).encode()
                part = entry["main"] if name == MAIN else name
                if not _PART_NAME.fullmatch(part):
                    raise KeyError(part)
                return (self._parts / part).read_bytes()

            self._last_seen[key] = entry["main"]
            return replace(from_members(entry["name"], member), key=key)

    def delete(self, key: str) -> None:
        with self._lock:
            if self._entry(key):
                (self._folder / f"{key}.json").unlink()
                self._remove_unused({path.name for path in self._parts.iterdir()})  # also those that a kill left

    def recent(self) -> list[Recent]:
        found = [Recent(key, each["name"], each["summary"], each["saved_at"]) for key, each in self._entries().items()]
        return sorted(found, key=lambda recent: -recent.saved_at)

    def open_key(self) -> str | None:
        with suppress(OSError, ValueError):
            key = self._open.read_text(encoding="utf-8")
            return key if self._entry(key) else None
        return None

    def close(self) -> None:
        self._open.unlink(missing_ok=True)

    def rest(self) -> None:
        self._writer = Writer()

    def _is_on_disk(self, part: str, content: bytes) -> bool:
        path = self._parts / part
        return path.exists() and (part in self._sound or path.read_bytes() == content)

    def _make_folders(self) -> None:
        data_folder = self._folder.parents[1]
        data_folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        for folder in (self._folder.parent, self._folder, self._parts):
            folder.mkdir(PRIVATE_FOLDER, exist_ok=True)

    def _entry(self, key: str) -> dict[str, Any] | None:
        """None where there is none, or it cannot be read."""
        if not re.fullmatch("[0-9a-f]+", key):
            return None
        with suppress(OSError, ValueError):
            entry = json.loads((self._folder / f"{key}.json").read_bytes())
            if isinstance(entry, dict) and {"name", "summary", "saved_at", "format", "main", "parts"} <= entry.keys():
                return entry
        return None

    def _entries(self) -> dict[str, dict[str, Any]]:
        return {path.stem: entry for path in self._folder.glob("*.json") if (entry := self._entry(path.stem))}

    def _write_entry(self, key: str, entry: dict[str, Any]) -> None:
        write_whole(self._folder / f"{key}.json", json.dumps(entry).encode(), is_private=True)

    def _remove_unused(self, parts: set[str]) -> None:
        in_use = {part for entry in self._entries().values() for part in entry["parts"]} if parts else set()
        for part in filter(_PART_NAME.fullmatch, parts - in_use):
            (self._parts / part).unlink(missing_ok=True)

"""Files from folders and zips."""

import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from engine.model.inputs import InputFile
from engine.model.issues import InputError, Issue
from engine.reading.account import Account, note
from engine.reading.files.own_outputs import own_output

MOST_BYTES = 50 * 2**20
MOST_UNPACKED_BYTES = 500 * 2**20
_MOST_MEMBERS = 10_000
_LITTER = re.compile(r"(^|/)(\.|~\$|__MACOSX|thumbs\.db|desktop\.ini)", re.IGNORECASE)


def files_at(path: Path, kind: str | None = None) -> list[InputFile]:
    """A file, or all those in a folder and below it."""
    try:
        found = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
        names = {each: each.relative_to(path).as_posix() if path.is_dir() else each.name for each in found}
        names = {each: name for each, name in names.items() if each == path or not _LITTER.search(name)}
        names = {each: name for each, name in names.items() if not _is_this_runs_output(each)}
        if large := [_too_large(name) for each, name in names.items() if each.stat().st_size > MOST_BYTES]:
            raise InputError(*large)
        return [InputFile(name, each.read_bytes(), kind) for each, name in names.items()]
    except OSError as error:
        raise InputError(Issue(f"It cannot be opened: {error.strerror}.", "Check the path.", str(path))) from None


def _is_this_runs_output(path: Path) -> bool:
    """A shell makes the file for "> result.txt" before varplan starts."""
    for standard_stream in (1, 2):
        with suppress(OSError):
            if path.is_file() and os.path.samestat(path.stat(), os.fstat(standard_stream)):
                return True
    return False


def _too_large(name: str) -> Issue:
    return Issue("The file is larger than 50 MB.", "Export one feeder, or fewer columns.", name)


def unpacked(files: Iterable[InputFile], account: Account, keeps_scripts: bool = False) -> Iterator[InputFile]:
    """With zips opened, and without what varplan itself wrote. Its OpenDSS scripts may be kept, to be read back."""
    for file in _opened(files, account):
        what = own_output(file)
        if what and not (keeps_scripts and file.name.lower().endswith(".dss")):
            note(account.assumptions, f"This is {what} that varplan wrote, so it is not read.", at=file.name)
        else:
            yield file


def _opened(files: Iterable[InputFile], account: Account) -> Iterator[InputFile]:
    room = MOST_UNPACKED_BYTES
    for file in files:
        if len(file.data) > MOST_BYTES:
            account.errors.append(_too_large(file.name))
        elif not file.data.startswith(b"PK\x03\x04") or own_output(file):
            yield file
        else:
            try:
                with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
                    members = [m for m in archive.infolist() if not m.is_dir() and not _LITTER.search(m.filename)]
                    room -= sum(member.file_size for member in members)
                    if room < 0 or len(members) > _MOST_MEMBERS:
                        message = f"It unpacks to more than 500 MB, or {_MOST_MEMBERS:,} files."
                        note(account.errors, message, "Export less at a time.", file.name)
                    elif {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                        yield file
                    else:
                        yield from _members(file, archive, members, account)
            except (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, ValueError, EOFError):
                message = "This zip or workbook is damaged, or has a password."
                note(account.errors, message, "Save it again, without one.", file.name)


def _members(
    file: InputFile, archive: zipfile.ZipFile, members: list[zipfile.ZipInfo], account: Account
) -> Iterator[InputFile]:
    for member in members:
        if member.file_size > MOST_BYTES:
            account.errors.append(_too_large(member.filename))
            continue
        account.archives[member.filename] = file.name
        with archive.open(member) as packed:  # never more than it declares
            data = packed.read(member.file_size + 1)
        yield replace(file, name=member.filename, data=data)

"""The study file: a zip of plain JSON and the input files. docs/study-file.md describes it."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sized
from pathlib import Path

from pydantic import ValidationError

from engine import __version__
from engine.model.inputs import InputFile
from engine.model.issues import InputError, Issue
from engine.model.study import Study
from engine.model.validate import unsolvable
from engine.model.work import Work
from engine.reading.files.archives import MOST_UNPACKED_BYTES
from engine.reading.files.own_outputs import own_output
from engine.storage import version_1
from engine.storage.parts import MAIN, Reader, Writer

FORMAT_VERSION = 2
SUFFIX = ".varplan"
FORMAT = {"format": "varplan", "version": FORMAT_VERSION, "saved_by": __version__}
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, EOFError)


def is_study(file: InputFile) -> bool:
    """By its name, or else by its content, since a study may be saved under any name."""
    return file.name.lower().endswith(SUFFIX) or own_output(file) == "a saved study"


def holds_study(path: Path) -> bool:
    if path.suffix.lower() == SUFFIX:
        return True
    try:
        return path.is_file() and zipfile.is_zipfile(path) and is_study(InputFile(path.name, path.read_bytes()))
    except OSError:
        return False


def to_bytes(work: Work) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in ({"format.json": json.dumps(FORMAT).encode()} | Writer().members(work)).items():
            # Undated, so that the same work gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def from_bytes(name: str, data: bytes) -> Work:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(_damaged(name, "it unpacks to more than 500 MB"))
            return from_members(name, archive.read)
    except InputError:
        raise
    except (*_ZIP_ERRORS, ValueError):
        raise InputError(_damaged(name)) from None


def from_members(name: str, member: Callable[[str], bytes]) -> Work:
    try:
        about = json.loads(member("format.json"))
        if about["version"] > FORMAT_VERSION:
            message = f"A newer varplan ({about.get('saved_by')}) saved this study. This is {__version__}."
            raise InputError(Issue(message, "Update varplan to open it.", name))
        if about["version"] == 1:
            member = version_1.migrated_study(member)
        work = Reader(member).part(Work, MAIN)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, *_ZIP_ERRORS) as error:
        raise InputError(_damaged(name, reason_of(error))) from None
    distinct = {(id(study.feeder), id(study.profile), study.catalog): study for study in _studies_in(work)}
    if not all(map(_is_whole, distinct.values())):
        raise InputError(_damaged(name, "its feeder, curve and cost table do not hold together"))
    return work


def reason_of(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"it lacks {error}"[:200]
    if not isinstance(error, ValidationError):
        return str(error)[:200]
    # A renamed key is both unknown and missing, and its new name is the one to search the file for.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    problem = {"extra_forbidden": "this key is not known", "missing": "this key is missing"}.get(first["type"])
    return f"{'.'.join(map(str, first['loc']))}: {problem or first['msg']}".removeprefix(": ")[:200]


def _damaged(name: str, reason: str = "") -> Issue:
    message = f"This is not a varplan study, or it is damaged{f' ({reason})' if reason else ''}."
    return Issue(message, "Get another copy, or read the feeder's files again.", name)


def _studies_in(work: Work) -> Iterator[Study]:
    holders = (work, work.planned, work.refused, work.sensitivity, *work.scenarios)
    return (holder.study for holder in holders if holder and holder.study)


def _is_whole(study: Study) -> bool:
    """The kernels trust their arrays, so a file that was edited by hand is checked first."""
    feeder, profile = study.feeder, study.profile
    series: tuple[Sized | None, ...] = (
        profile.labels,
        profile.hours,
        profile.load_q,
        profile.pv,
        profile.price,
        profile.days,
        profile.clock_h,
    )
    series += (*profile.classes.values(), *profile.classes_q.values())
    positive = (*profile.hours, *(size.kvar for size in study.catalog.sizes))
    return (
        not unsolvable(feeder)
        and all(len(each) == len(profile) > 0 for each in series if each is not None)
        and bool(study.catalog.sizes)
        and all(math.isfinite(value) and value > 0 for value in positive)
    )

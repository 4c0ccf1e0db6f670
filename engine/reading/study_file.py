"""The study file: a zip of plain JSON and the input files. docs/study-file.md describes it."""

import io
import json
import math
import zipfile
import zlib
from dataclasses import dataclass, field, replace

from pydantic import TypeAdapter

from engine import __version__
from engine.model.faults import Fault, InputError
from engine.model.graph import span
from engine.model.result import Result, Scenario
from engine.model.study import Bank, Study
from engine.reading.choices import Choices, InputFile
from engine.reading.grids import MOST_UNPACKED_BYTES

FORMAT_VERSION = 1
SUFFIX = ".varplan"


@dataclass(frozen=True)
class Saved:
    study: Study
    files: tuple[InputFile, ...] = ()
    choices: Choices = field(default_factory=Choices)
    result: Result | None = None
    result_study: Study | None = None  # what the result was found for, where the study has changed since
    scenarios: tuple[Scenario, ...] = ()
    what_if: tuple[Bank, ...] | None = None
    own_figures: dict[str, float] = field(default_factory=dict)  # from the planner's own tool


_SCHEMA = TypeAdapter(Saved)
_STUDY = TypeAdapter(Study)


def study_json(study: Study) -> bytes:
    return _STUDY.dump_json(study, exclude_defaults=True)


def to_bytes(saved: Saved) -> bytes:
    # Defaults are written out, so that a later change of one cannot alter a saved study.
    content = _SCHEMA.dump_json(replace(saved, files=tuple(replace(file, data=b"") for file in saved.files)))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "format.json", json.dumps({"format": "varplan", "version": FORMAT_VERSION, "saved_by": __version__})
        )
        archive.writestr("study.json", content)
        for number, file in enumerate(saved.files):
            archive.writestr(f"inputs/{number}", file.data)
    return buffer.getvalue()


def from_bytes(name: str, data: bytes) -> Saved:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise ValueError
            about = json.loads(archive.read("format.json"))
            if about["version"] > FORMAT_VERSION:
                message = f"A newer varplan ({about.get('saved_by')}) saved this study. This is {__version__}."
                raise InputError(Fault(message, "Update varplan to open it.", name))
            saved = _SCHEMA.validate_json(archive.read("study.json"))
            files = tuple(replace(file, data=archive.read(f"inputs/{n}")) for n, file in enumerate(saved.files))
        if all(_is_whole(study) for study in (saved.study, saved.result_study) if study):
            return replace(saved, files=files)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, RuntimeError, OSError, EOFError):
        pass
    raise InputError(
        Fault(
            "This is not a varplan study, or it is damaged.",
            "Get another copy, or read the feeder's files again.",
            name,
        )
    )


def _is_whole(study: Study) -> bool:
    """The kernels trust their arrays, so a file that was edited by hand is checked first."""
    feeder, profile = study.feeder, study.profile
    reached = set(span(feeder.branches, feeder.source).buses)
    series = (profile.labels, profile.hours, profile.load_q, profile.pv, profile.price, profile.days, profile.clock_h)
    positive = (*profile.hours, *(bus.kv for bus in feeder.buses), *(size.kvar for size in study.catalog.sizes))
    return (
        len(reached) > 1
        and reached == {bus.name for bus in feeder.buses}
        and {item.bus for item in feeder.loads + feeder.generators + feeder.existing} <= reached
        and all(1 <= len(branch.phases) <= 3 and branch.r_ohm >= 0 and branch.ratio > 0 for branch in feeder.branches)
        and all(len(each) == len(profile) > 0 for each in (*series, *profile.classes.values()) if each is not None)
        and bool(study.catalog.sizes)
        and all(math.isfinite(value) and value > 0 for value in positive)
    )

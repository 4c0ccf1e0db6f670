"""A portfolio from a path and options: the saved studies in a folder, or the feeders of the export there."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from engine.model.issues import InputError, Issue, some
from engine.model.study import Settings, Study
from engine.model.work import Work
from engine.portfolio.members import Export, one_of_many
from engine.portfolio.running import Task
from engine.session import scripts
from engine.session.options import SETTINGS, with_values
from engine.session.status import study_of
from engine.storage.study_file import SUFFIX, holds_study

_MODELS = (".dss", ".zip")
_ONE_PEAK_FOR_ALL = Issue(
    "One measured peak cannot hold for every feeder.",
    "Give each its own, in a table with the columns feeder, head_kw and head_kvar.",
    choice="measurements",
)


def tasks_at(path: Path, options: scripts.Options) -> tuple[list[Task], list[str]]:
    """Also any warnings about the whole."""
    with_values(Settings(), options)  # a bad option is the run's fault, not each feeder's
    inside = sorted(each for each in path.iterdir() if not each.name.startswith(".")) if path.is_dir() else [path]
    if studies := [each for each in inside if holds_study(each)]:
        others = [
            each.name for each in inside if each not in studies and (each.is_dir() or each.suffix.lower() in _MODELS)
        ]
        left_out = f"Only the saved studies are planned. Left out: {some(others)}. Save each as a study to add it."
        return _of_studies(studies, options), [left_out] if others else []
    return _of_export(path, options)


def _of_studies(paths: list[Path], options: scripts.Options) -> list[Task]:
    if len(paths) > 1 and "head_kw" in options:
        raise InputError(_ONE_PEAK_FOR_ALL)
    if len(paths) > 1 and "profile" in options:
        options = {**options, "metered_elsewhere": True}

    def load(path: Path, name: str) -> Study:
        work = scripts.saved_work(path)
        if options.keys() & {"measurements", "profile"}:  # their rows go by the name in the ranking
            work = replace(work, inputs=replace(work.inputs, name=name))
        return study_of(scripts.set_options(work, options))

    stems = [path.stem if path.suffix.lower() == SUFFIX else path.name for path in paths]
    names = [stem if stems.count(stem) == 1 else path.name for stem, path in zip(stems, paths, strict=True)]
    return [Task(name, partial(load, path, name)) for name, path in zip(names, paths, strict=True)]


def _of_export(path: Path, options: scripts.Options) -> tuple[list[Task], list[str]]:
    work, inputs = scripts.inputs_at(Work(), [path], options.get("master"))
    work, inputs = scripts.with_reading_options(work, inputs, options)
    export, choices = Export.of(inputs), inputs.choices
    feeders = {} if (choices.feeder or choices.master) and not export.parted else export.feeders(choices.source)
    if feeders and choices.head_kw is not None and choices.feeder not in feeders.values():
        raise InputError(_ONE_PEAK_FOR_ALL)
    settings = {name: value for name, value in options.items() if name in SETTINGS or name == "preset"}

    def load(feeder: str | None) -> Study:
        own = inputs if feeder == choices.feeder or feeder is None else one_of_many(inputs, feeder)
        return study_of(scripts.set_options(Work(export.study_of(own), own), settings))

    warnings = [*(notice.text for notice in work.notices), *export.warnings]
    if not feeders:
        return [Task(load(None).feeder.name, partial(load, None))], warnings
    return [Task(title, partial(load, feeder)) for title, feeder in feeders.items()], warnings

"""Commands for the command line and Python, where paths and options come all at once and nobody can be asked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from engine.model.inputs import Choices, InputFile, Inputs
from engine.model.issues import InputError, Issue
from engine.model.work import Work
from engine.reading.files.archives import files_at
from engine.reading.gathering import gathered
from engine.reading.outline import with_file, without_curves, without_files
from engine.samples import sample_named, with_preset
from engine.session import remedies
from engine.session.adoption import adopt
from engine.session.bus_names import with_buses_meant
from engine.session.entries import changed_settings
from engine.session.feeder import discard_unusable, with_one_cost_table, without_others_source, without_own_outputs
from engine.session.mappings import with_mapping
from engine.session.options import CHOICES, OPTIONS, SETTINGS, TABLES, check_names, with_values
from engine.session.status import obstacles, study_of
from engine.session.tables import with_cost_file
from engine.storage.mapping_file import mapping_from_json
from engine.storage.study_file import from_bytes, holds_study

Options = Mapping[str, Any]
_READING = {*CHOICES, *TABLES, "mapping"} - {"catalog"}
_MAY_BE_CLEARED = {name for name, option in SETTINGS.items() if option.default in (None, ())} | {"head_kw", "head_kvar"}


def given(options: Options, none_clears: bool = False) -> dict[str, Any]:
    """None means not given, unless `none_clears` and the option is one that can be absent, as a limit can."""
    check_names(options)
    return {n: value for n, value in options.items() if value is not None or (none_clears and n in _MAY_BE_CLEARED)}


def paths_in(options: Options) -> list[Path]:
    """The files that the options name."""
    return [Path(value) for name, value in options.items() if OPTIONS[name].kind == "file"]


def reads_files(paths: Sequence[Path], options: Options) -> bool:
    return bool(options.keys() & _READING) or not any(map(holds_study, paths))


def open_inputs(work: Work, paths: Sequence[Path], sample: str | None, options: Options) -> Work:
    if bool(paths) == bool(sample):
        remedy = "Give the feeder's files, a folder, a zip or a saved study; or else a sample."
        raise InputError(Issue("There must be one input.", remedy, choice="sample"))
    if sample:
        named = sample_named(sample)
        return _with_options(work, named.inputs, {"network": named.network, **options} if named.network else options)
    if studies := [path for path in paths if holds_study(path)]:
        if len(paths) > 1:
            remedy = "Name other tables with their options."
            raise InputError(Issue("A saved study comes alone.", remedy, studies[0].name))
        return set_options(saved_work(studies[0]), options)
    work, inputs = inputs_at(work, paths, options.get("master"))
    return _with_options(work, replace(inputs, name=paths[0].resolve().name if paths[0].is_dir() else None), options)


def saved_work(path: Path) -> Work:
    try:
        work = from_bytes(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(Issue(f"It cannot be opened: {error.strerror}.", "Check the path.", str(path))) from None
    if work.study is None:
        raise InputError(Issue("This study has no feeder yet.", "Open it in the dashboard.", path.name))
    return work


def inputs_at(work: Work, paths: Sequence[Path], master: str | None = None) -> tuple[Work, Inputs]:
    """`master` is the OpenDSS master file that the options name."""
    files, named_master = gathered(paths, master)
    work, kept = without_own_outputs(work, files)
    return work, Inputs(kept, Choices(master=named_master))


def set_options(work: Work, options: Options) -> Work:
    """A study is read again from its files only where an option bears on the reading."""
    for obstacle in obstacles(work):
        work = work.telling(f"When this study was saved: {obstacle.text} That was left out.", True)
    work = discard_unusable(work)
    if options.keys() & _READING:
        work = with_one_cost_table(work)
        return _with_options(work, work.inputs, options)
    if "catalog" in options:
        work = with_cost_file(work, _only_file(options, "catalog"), work.inputs.choices)
    return _with_settings(work, options)


def _with_options(work: Work, inputs: Inputs, options: Options) -> Work:
    work, inputs = with_reading_options(work, inputs, options)
    if not inputs.files:
        raise InputError(Issue("No file holds a table.", "Give the feeder's branches and loads."))
    work = adopt(work, inputs, options.keys(), solves_every_period=False)
    if work.draft:
        raise InputError(*work.draft.errors)
    return _with_settings(work, options)


def _only_file(options: Options, name: str) -> InputFile:
    if not (files := files_at(Path(options[name]), name)):
        raise InputError(Issue("The folder is empty.", "Name a file.", str(options[name]), choice=name))
    return files[0]


def with_reading_options(work: Work, inputs: Inputs, options: Options) -> tuple[Work, Inputs]:
    """A table that is named by its option takes the place of any other of its kind."""
    named = [file for kind in TABLES if kind in options for file in files_at(Path(options[kind]), kind)]
    outgoing = [file for file in inputs.files if file.kind in options or any(file.data == new.data for new in named)]
    inputs = without_files(replace(inputs, asks_for_curve=False), [file.name for file in outgoing])
    if "shape" in options or "profile" in options:
        inputs = without_curves(inputs)
        inputs = replace(inputs, choices=replace(inputs.choices, profile_unit=None, metered_elsewhere=False))
    for file in named:
        inputs = with_file(inputs, file)
    choices = without_others_source(inputs.choices, options)
    if "measurements" in options or options.get("head_kw", 0) is None:
        choices = replace(choices, head_kw=None, head_kvar=None)
    if "mapping" in options:
        file = _only_file(options, "mapping")
        mapped = mapping_from_json(file.name, file.data)
        if options.keys() & {"head_kw", "measurements"}:
            mapped = replace(mapped, head_kw=None, head_kvar=None)
        choices, told = with_mapping(choices, mapped, overrides=True)
        for text in told:
            work = work.telling(text, alters_result=True)
    return work, replace(inputs, choices=with_values(choices, options))


def _with_settings(work: Work, options: Options) -> Work:
    study = study_of(work)
    if "preset" in options:
        study = with_preset(study, options["preset"])
    settings = with_buses_meant(changed_settings(study.settings, dict(options)), study.feeder)
    work = replace(work, study=replace(study, settings=settings))
    work = replace(work, chose_objective=work.chose_objective or "objective" in options)
    work = replace(work, chose_prices=work.chose_prices or bool(options.keys() & {"energy_price", "preset"}))
    if "remedy" not in options:
        work = remedies.after_editing(work, study.settings, is_scripted=True)
    cautions = [notice.text for notice in work.notices if notice.alters_result and notice.text not in study.warnings]
    study = replace(study_of(work), warnings=(*study.warnings, *cautions))
    return replace(work, study=study, notices=tuple(notice for notice in work.notices if not notice.alters_result))

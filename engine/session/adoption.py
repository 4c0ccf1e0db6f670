"""Taking inputs as the study's feeder. This alone decides what goes with the old feeder, and what outlasts it."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from engine.assessment.differences import label_of, value_words
from engine.model.feeder import Feeder
from engine.model.inputs import Inputs
from engine.model.issues import InputError, Issue, some
from engine.model.options import Scope, defaults_within, values_within
from engine.model.study import Settings, Study, setting_errors
from engine.model.work import Draft, Work
from engine.reading.importer import Import
from engine.samples import sample_of
from engine.session import objective, ready
from engine.session.cost_notes import cost_notes, with_catalog
from engine.session.options import CHOICES, SETTINGS, with_values
from engine.session.own_values import last_known, own_choices, set_aside
from engine.session.status import discard_table, study_of

_CHOOSE_A_CURVE = Issue(
    "No load curve is among the files, and the saving depends greatly on it.",
    "Add your own curve, or choose one. The typical days are illustrative; peak load all year overstates the saving.",
    choice="shape",
    offers=tuple((title, shape) for shape, title in CHOICES["shape"].words.items()),
)
_NEED_DATA_IN_THE_FILES = ("min_spacing_km", "max_loading")


def adopt(work: Work, inputs: Inputs, given: Collection[str] = (), solves_every_period: bool = True) -> Work:
    """Inputs with errors become the draft, and the study stays as it was.

    `given` names the options that came with these inputs, and so belong to their feeder.
    """
    if inputs == work.inputs and work.study:
        return replace(work, draft=None)
    if not inputs.files:
        return replace(work, draft=Draft(inputs, ()))
    old = work.study
    if old and inputs.lineage == work.inputs.lineage:
        work, inputs = _with_own_measurements(work, old, inputs, given)
    read = ready.imported(inputs)
    has_curve = any(table.kind == "profile" for table in read.tables)
    errors = list(read.account.errors)
    # Whether a circuit has load shapes of its own is known only once it is read.
    lacks_curve = read.feeder and not read.profile if read.is_circuit else read.tables and not has_curve
    if inputs.asks_for_curve and lacks_curve and not inputs.choices.shape:
        errors.append(_CHOOSE_A_CURVE)
    if errors:
        return replace(work, draft=Draft(inputs, tuple(errors)))
    if has_curve:
        inputs = replace(inputs, choices=replace(inputs.choices, shape=None))
    adopted = _with_feeder(work, inputs, read)
    if inputs.asks_for_curve:  # in the dashboard
        is_new_study = old is None or _is_new_study(work, old, study_of(adopted), inputs)
        adopted = objective.follow_loads(adopted, None if is_new_study else old)
    try:
        return _solved(adopted) if solves_every_period else adopted
    except InputError as error:
        return replace(work, draft=Draft(inputs, error.errors))


def _solved(work: Work) -> Work:
    """Raises InputError. A feeder that only the balanced model solves must open, or nobody could switch to that."""
    study = study_of(work)
    try:
        ready.checked(study)
    except InputError as error:
        if not study.is_three_phase:
            raise
        balanced = ready.checked(_with_network(study, "balanced"))
        text = f"The balanced model is used, since three phases could not be solved. {error.errors[0].message}"
        return replace(work, study=balanced).telling(text, alters_result=True)
    return work


def _with_network(study: Study, network: str | None) -> Study:
    return replace(study, settings=with_values(study.settings, {"network": network}))


def _dashboard_network(feeder: Feeder) -> str | None:
    """What a new study gets there. Scripts keep the balanced model for tables, as they always had it."""
    return "three-phase" if feeder.has_phase_data and not feeder.is_from_opendss else None


def _with_own_measurements(work: Work, old: Study, inputs: Inputs, given: Collection[str]) -> tuple[Work, Inputs]:
    """Where the same files now give another feeder, it gets its own measurements, and not the old one's."""
    before, choices = work.inputs.choices, inputs.choices
    if choices.feeder != before.feeder and (known := last_known(work, choices.feeder)):
        own = {name: value for name, value in own_choices(known, old).items() if name not in given}
        if "profile" in given:
            own.pop("metered_elsewhere", None)
        if {"head_kw", "measurements"} & set(given):
            own = {name: value for name, value in own.items() if not name.startswith("head_")}
        return work, replace(inputs, choices=replace(choices, **own))
    cleared: dict[str, Any] = {}
    if choices.head_kw is not None and choices.head_kw == before.head_kw and "head_kw" not in given:
        cleared |= {"head_kw": None, "head_kvar": None}
    is_curve_given = bool({"profile", "metered_elsewhere"} & set(given))
    if old.profile.unit != "pu" and not is_curve_given and _has_curve_of(work, old, inputs):
        cleared |= {"metered_elsewhere": True}
    if not cleared or ((feeder := ready.imported(inputs).feeder) and feeder.resembles(old.feeder)):
        return work, inputs
    without = replace(inputs, choices=replace(choices, **cleared))
    trial = ready.imported(without)
    is_same_feeder = trial.feeder.resembles(old.feeder) if trial.feeder else choices.feeder == before.feeder
    if is_same_feeder:
        return work, inputs
    if "head_kw" in cleared:
        text = (
            f"The measured peak of {before.head_kw:,g} kW was that of {old.feeder.name}, so it stays with that feeder."
        )
        work = work.telling(text, alters_result=True)
    return work, without


def _has_curve_of(work: Work, old: Study, inputs: Inputs) -> bool:
    """Whether the file that holds the study's curve is among these inputs too."""
    name = ready.imported(work.inputs).account.file_of(old.profile.name)
    return any(file.name == name and file in inputs.files for file in work.inputs.files)


def _with_feeder(work: Work, inputs: Inputs, read: Import) -> Work:
    old = work.study
    study = read.study(old.settings if old else Settings())
    is_in_dashboard = inputs.asks_for_curve
    if old is None:
        if is_in_dashboard:
            study = _with_network(study, _dashboard_network(study.feeder))
        return replace(work, study=study, inputs=inputs, draft=None)
    if read.catalog is None:
        study = with_catalog(study, old.catalog, *cost_notes(old))
    elif read.catalog.name != old.catalog.name or read.catalog.sizes != old.catalog.sizes:
        work = discard_table(work, "catalog")
        work = work.telling(f"The bank prices are now those of {read.catalog.name}.")
    if study.feeder == old.feeder:
        study = replace(study, feeder=old.feeder)  # so that its compiled network and its saved part are reused
    if study.profile == old.profile:
        study = replace(study, profile=old.profile)
    else:
        work = discard_table(work, "profile")
    is_new_study = _is_new_study(work, old, study, inputs)
    if is_new_study:
        work, study = _leaving_feeder(work, old, study, inputs)
    has_other_phases = _dashboard_network(study.feeder) != _dashboard_network(old.feeder)
    if is_in_dashboard and (has_other_phases or (is_new_study and not _is_same_export(work, inputs))):
        study = _with_network(study, _dashboard_network(study.feeder))
    return _fitted(replace(work, inputs=inputs, draft=None), study)


def _is_new_study(work: Work, old: Study, study: Study, inputs: Inputs) -> bool:
    return inputs.lineage != work.inputs.lineage or not study.feeder.resembles(old.feeder)


def _is_same_export(work: Work, inputs: Inputs) -> bool:
    """Whether the inputs only pick another feeder from the study's files."""
    return inputs.lineage == work.inputs.lineage and inputs.choices.feeder != work.inputs.choices.feeder


def _leaving_feeder(work: Work, old: Study, study: Study, inputs: Inputs) -> tuple[Work, Study]:
    """A new study begins, with the prices, limits, cost table and portfolio of the old one."""
    picked, is_same_export = inputs.choices.feeder, _is_same_export(work, inputs)
    cleared = defaults_within(old.settings, Scope.FEEDER)
    if not is_same_export:
        cleared |= defaults_within(old.settings, Scope.FILES)
    fresh = Work(
        other_feeders=set_aside(work, old, picked) if is_same_export else (),
        rejected_tables=tuple(table for table in work.rejected_tables if table.kind == "catalog"),
        rejected_entries=tuple(e for e in work.rejected_entries if e.option in SETTINGS.keys() - cleared.keys()),
        chose_objective=work.chose_objective,
        chose_prices=work.chose_prices,
        arrivals=work.arrivals,
        portfolio=work.portfolio,
        notices=work.notices,
    )
    left = [name for name, default in cleared.items() if getattr(old.settings, name) != default]
    if inputs.asks_for_curve and "network" in left:
        left.remove("network")  # the Feeder page says which model the new study has
    if left:
        listed = "; ".join(_setting_words(name, old.settings) for name in left)
        fresh = fresh.telling(f"These stay with {old.feeder.name}: {listed}.", alters_result=True)
    if inputs.lineage == work.inputs.lineage and not is_same_export and not sample_of(inputs):
        fresh = _telling_of_old_answers(fresh, work.inputs, inputs, old)
    if is_same_export and (known := last_known(work, picked)):
        cleared |= values_within(known.settings, Scope.FEEDER)
    return fresh, replace(study, settings=replace(study.settings, **cleared))


def _telling_of_old_answers(work: Work, before: Inputs, inputs: Inputs, old: Study) -> Work:
    """For new files that could be told from the old ones only once they were read."""
    carried = [
        f"{option.label.lower()} ({value_words(option, value)})"
        for name, option in CHOICES.items()
        if (value := getattr(inputs.choices, name)) == getattr(before.choices, name) != option.default
    ]
    if not carried or inputs.files == before.files:
        return work
    return work.telling(f"This is another feeder. Check the answers given for {old.feeder.name}: {'; '.join(carried)}.")


def _setting_words(name: str, settings: Settings) -> str:
    option = SETTINGS[name]
    label = label_of(option, settings.currency)
    label = label if label[:2].isupper() else label[0].lower() + label[1:]  # "CVR" and "kW" keep their capitals
    return f"{label} ({value_words(option, getattr(settings, name))})"


def _fitted(work: Work, study: Study) -> Work:
    """Less the settings that the feeder cannot take."""
    settings, buses = study.settings, {bus.name for bus in study.feeder.buses}
    named = (*settings.allow, *settings.exclude, *settings.at, *(bank.bus for bank in settings.pinned))
    if gone := sorted(set(named) - buses):
        kept: dict[str, Any] = {
            name: tuple(bus for bus in getattr(settings, name) if bus in buses) for name in ("allow", "exclude", "at")
        }
        settings = replace(settings, pinned=tuple(bank for bank in settings.pinned if bank.bus in buses), **kept)
        text = f"The feeder no longer has bus {some(gone)}, so it is taken off the pins, bars and lists of buses."
        work = work.telling(text, alters_result=True)
    for issue in list(setting_errors(settings, study.feeder)):
        if issue.choice in _NEED_DATA_IN_THE_FILES:
            work = work.telling(f"{issue.message} Cleared: {_setting_words(issue.choice, settings)}.", True)
            settings = with_values(settings, {issue.choice: None})
    return replace(work, study=replace(study, settings=settings))

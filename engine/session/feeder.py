"""Commands that pick the feeder, or change how its files are read."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from engine.model.inputs import Choices, InputFile, Inputs, new_lineage
from engine.model.work import Work
from engine.reading.files.own_outputs import own_output
from engine.reading.opendss.masters import is_script
from engine.reading.outline import without_curves, without_files, without_tables
from engine.samples import sample_named, sample_of
from engine.session import ready
from engine.session.adoption import adopt
from engine.session.options import CHOICES, with_values
from engine.storage.study_file import is_study


def take_sample(work: Work, name: str) -> Work:
    """From one untouched sample to another, the study goes on if the feeder is the same."""
    before = sample_of(work.inputs)
    is_untouched = before and (before.files, before.choices) == (work.inputs.files, work.inputs.choices)
    lineage = work.inputs.lineage if is_untouched else new_lineage()
    return adopt(replace(work, arrivals=()), replace(sample_named(name).inputs, asks_for_curve=True, lineage=lineage))


def with_one_cost_table(work: Work) -> Work:
    """A study of version 1 may hold a cost file that another table has replaced. It must not come back."""
    if not (work.study and work.inputs.files):
        return work
    tables = ready.imported(work.inputs).tables
    replaced = [table.name for table in tables if table.kind == "catalog" and table.name != work.study.catalog.name]
    return replace(work, inputs=without_tables(work.inputs, replaced)) if replaced else work


def choose(work: Work, name: str, value: Any) -> Work:
    """Sets one of the reading's options."""
    return adopt(work, with_choices(work.inputs_shown, {name: value}), given={name})


def answer(work: Work, name: str, value: Any) -> Work:
    """Takes up a question's offer. For an option that lists names, the offer is one more."""
    inputs = work.inputs_shown
    if name == "ignore_tables":
        return adopt(work, without_tables(inputs, [value]))
    return choose(work, name, (*getattr(inputs.choices, name), value) if CHOICES[name].is_a_list_of_answers else value)


def drop_file(work: Work, name: str) -> Work:
    inputs = without_files(work.inputs_shown, [name])
    ranges = tuple(each for each in inputs.choices.ranges if each.sheet.partition(" › ")[0] != name)
    return adopt(work, replace(inputs, choices=replace(inputs.choices, ranges=ranges)))


def clear_files(work: Work) -> Work:
    """So that the next files start afresh. Until then the study stays as it is."""
    return adopt(replace(work, arrivals=()), Inputs(asks_for_curve=True, lineage=new_lineage()))


def discard_unusable(work: Work) -> Work:
    """Every page goes back to showing the study."""
    return replace(work, draft=None, arrivals=(), rejected_tables=(), rejected_entries=())


def with_choices(inputs: Inputs, values: Mapping[str, Any]) -> Inputs:
    if values.get("shape"):
        inputs = without_curves(inputs)
    return replace(inputs, choices=with_values(without_others_source(inputs.choices, values), values))


def without_others_source(choices: Choices, values: Mapping[str, Any]) -> Choices:
    """Where the values pick another feeder, a source bus that was given for the last one goes."""
    if values.get("master") and "feeder" not in values and choices.master != values["master"]:
        choices = replace(choices, feeder=None)  # it may name another master, and would overrule this one
    if values.get("master") and "feeder" not in values:  # either may name an OpenDSS circuit
        return replace(choices, feeder=None)
    picks_another = "feeder" in values and choices.feeder not in (None, values["feeder"])
    return replace(choices, source=None) if picks_another else choices


def without_own_outputs(work: Work, files: Iterable[InputFile]) -> tuple[Work, tuple[InputFile, ...]]:
    """Less what varplan itself left among them, which is named."""
    files = list(files)
    theirs = [file for file in files if not (is_study(file) or own_output(file))]
    reads_scripts = not theirs or any(map(is_script, theirs))
    kept = []
    for file in files:
        if reads_scripts and is_script(file):  # an exported circuit, or a plan that the user's own script runs
            kept.append(file)
        elif what := "a saved study" if is_study(file) else own_output(file):
            work = work.telling(f"{file.name} is {what} that varplan wrote, so it is not read.")
        else:
            kept.append(file)
    return work, tuple(kept)

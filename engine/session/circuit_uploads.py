"""Files dropped on the Feeder page, where they or the study's own are an OpenDSS circuit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from engine.model.inputs import Choices, InputFile, Inputs, new_lineage
from engine.model.issues import InputError, some
from engine.reading.opendss.masters import is_script, masters_among
from engine.reading.opendss.paths import GivenFiles, base_name
from engine.reading.opendss.script import expand
from engine.reading.outline import outline
from engine.reading.sorting import is_circuit


class Joined(NamedTuple):
    there: Inputs  # what stays of the study's
    files: list[InputFile]  # the new ones, under the names of any that they replace
    told: list[str]


def joined(there: Inputs, files: list[InputFile]) -> Joined | None:
    """None where no circuit is concerned."""
    has_circuit, brings_circuit = is_circuit(there.files, there.choices), is_circuit(files, Choices())
    afresh = Joined(Inputs(asks_for_curve=True, lineage=new_lineage()), files, [])
    masters = masters_among(files) if brings_circuit else []
    if not has_circuit:
        if not brings_circuit:
            return None
        return afresh if _have_branches(there.files, there.choices) else Joined(there, files, [])
    renamed = [_in_its_place(file, there.files) for file in files]
    names_there = {file.name for file in there.files}
    if not masters:
        is_another_feeder = not brings_circuit and _have_branches(files, Choices())
        return afresh if is_another_feeder else Joined(there, renamed, [])

    before = _circuit_names(masters_among(there.files), there.files)
    if before and before.isdisjoint(_circuit_names(masters, [*there.files, *renamed])):
        return afresh
    names = {file.name for file in renamed}
    own_masters = [new.name for new, file in zip(renamed, files, strict=True) if file in masters]
    choices = there.choices
    if (choices.feeder or choices.master) not in own_masters:
        choices = replace(choices, feeder=None, master=own_masters[0] if len(own_masters) == 1 else None)
    staying = sorted(file.name for file in there.files if file.name not in names and is_script(file))
    told = [f"These files stay from before, and the script may use them: {some(staying)}."] * bool(staying)
    return Joined(replace(there, choices=choices), renamed, told if names & names_there or before else [])


def _have_branches(files: Sequence[InputFile], choices: Choices) -> bool:
    return any(table.kind == "branches" for table in outline(files, choices))


def _in_its_place(file: InputFile, there: Sequence[InputFile]) -> InputFile:
    """A corrected file comes without the folder that the first had in its zip."""
    alike = [each.name for each in there if base_name(each.name).lower() == file.name.lower()]
    return replace(file, name=alike[0]) if len(alike) == 1 else file


def _circuit_names(masters: Sequence[InputFile], files: Sequence[InputFile]) -> set[str]:
    """As their New Circuit lines have them. Unrelated circuits often have files of the same names."""
    found = set()
    for master in masters:
        try:
            found.add(expand(master, GivenFiles(files), only_files=True).name.lower())
        except InputError:
            continue
    return found - {""}

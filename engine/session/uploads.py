"""Files dropped on the Feeder page: whether they join the study's files, replace some, or begin another feeder."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from engine.model.feeder import are_alike
from engine.model.inputs import Choices, InputFile, Inputs, new_lineage
from engine.model.issues import InputError, Issue, some
from engine.model.work import Work
from engine.reading.account import Account
from engine.reading.files.archives import unpacked
from engine.reading.opendss.masters import without_stand_ins
from engine.reading.outline import CURVE_KINDS, Outline, outline, without_curves, without_files, without_tables
from engine.reading.tables.kinds import kinds_named_by
from engine.reading.tables.vocabulary import KINDS
from engine.samples import sample_of
from engine.session import circuit_uploads
from engine.session.adoption import adopt
from engine.session.feeder import without_own_outputs
from engine.session.mappings import with_mapping
from engine.session.opening import open_study
from engine.session.options import CHOICES
from engine.session.own_values import with_measured_peaks
from engine.storage.mapping_file import is_mapping, mapping_from_json
from engine.storage.study_file import is_study

_ONE_AT_A_TIME = {*CURVE_KINDS, "catalog", "measurements"}  # a new one takes the old one's place unasked
_MAY_JOIN_A_SAMPLE = _ONE_AT_A_TIME | {"generators", "existing"}
_SAME_WIRES = 0.3  # of the shared sections, where one feeder is corrected
_OF_THE_UTILITY = {"conductors", "catalog"}  # not of one feeder


@dataclass(frozen=True)
class Question:
    """Each offer has the tables that the new files replace."""

    text: str
    offers: tuple[tuple[str, tuple[str, ...]], ...]


def add_files(work: Work, given: Sequence[InputFile]) -> Work:
    studies = [file for file in given if is_study(file)]
    if len(studies) == len(given) > 1:
        raise InputError(
            Issue("Only one saved study opens at a time.", "To rank several, add them on the Portfolio page.")
        )
    if len(studies) == len(given) == 1:
        return open_study(work, studies[0].name, studies[0].data)
    work, tables = without_own_outputs(work, (file for file in given if not is_mapping(file)))
    wanted = (*without_stand_ins(tables), *filter(is_mapping, given))
    if not wanted:
        return work
    arrived = replace(work, arrivals=tuple({file.name: file for file in (*work.arrivals, *wanted)}.values()))
    return arrived if question(arrived) else settle_arrivals(arrived, ())


@dataclass(frozen=True)
class _Meeting:
    """The files that have arrived, beside those that are there."""

    there: Inputs
    old: list[Outline]
    files: list[InputFile]
    new: list[Outline]
    mappings: list[Choices]
    told: list[str]
    is_whole_export: bool  # of a known tool

    @classmethod
    def of(cls, work: Work) -> "_Meeting":
        mappings = [mapping_from_json(file.name, file.data) for file in work.arrivals if is_mapping(file)]
        files, told = _unzipped([file for file in work.arrivals if not is_mapping(file)])
        there = work.inputs_shown
        choices = replace(there.choices, ignore_tables=())
        for mapped in mappings:
            choices = with_mapping(choices, mapped, overrides=False)[0]
        new = outline(files, choices)
        kinds = {table.kind for table in new}
        if not there.lineage or (sample_of(there) and not (kinds and kinds <= _MAY_JOIN_A_SAMPLE)):
            there = Inputs(lineage=new_lineage())
        there = replace(there, files=tuple(_unzipped(there.files)[0]), asks_for_curve=True)
        if circuit := circuit_uploads.joined(there, files):
            there, files = circuit.there, circuit.files
            names = {file.name for file in files}
            together = outline([*(file for file in there.files if file.name not in names), *files], there.choices)
            new = [table for table in together if table.file in names]
            return cls(there, outline(there.files, there.choices), files, new, mappings, told + circuit.told, False)
        old, is_whole_export = outline(there.files, there.choices), _is_whole_export(new)
        if not is_whole_export and there.files:
            old, new = _as_parts_of_an_export(there, old, files, new, choices)
        return cls(there, old, files, new, mappings, told, is_whole_export)

    @property
    def staying(self) -> list[Outline]:
        """A file of the same name is replaced unasked."""
        return [table for table in self.old if table.file not in {file.name for file in self.files}]

    @property
    def competing(self) -> list[Outline]:
        """Tables that one under a new name may replace; and what is left of an export, when another comes."""
        names_there = {file.name for file in self.there.files}
        coming = [table for table in self.new if table.file not in names_there]
        plain_kinds = {table.kind for table in coming if not table.tool} - _ONE_AT_A_TIME - {"ignore"}
        kinds = {table.kind for table in coming} - _ONE_AT_A_TIME - {"ignore"}
        alike = _files_alike(self.staying, coming)

        def competes(table: Outline) -> bool:
            if table.tool:
                return self.is_whole_export or table.file in alike or table.kind in plain_kinds
            return table.kind in (kinds if self.is_whole_export else plain_kinds)

        return list(filter(competes, self.staying))


def _is_whole_export(tables: Sequence[Outline]) -> bool:
    kinds = {table.kind for table in tables if table.tool}
    return {"branches", "loads"} <= kinds


def _as_parts_of_an_export(
    there: Inputs, old: list[Outline], files: list[InputFile], new: list[Outline], choices: Choices
) -> tuple[list[Outline], list[Outline]]:
    """Alone, one table of a tool's export is not known as such. Beside the others it is."""
    names = {file.name for file in files}
    together = outline([*(file for file in there.files if file.name not in names), *files], choices)
    claimed = {table.name: table for table in together if table.tool}
    return [claimed.get(each.name, each) if each.file not in names else each for each in old], [
        claimed.get(each.name, each) for each in new
    ]


def _files_alike(there: Sequence[Outline], coming: Sequence[Outline]) -> set[str]:
    """Those that hold most of the same tables of a tool as a new file does."""

    def by_file(tables: Sequence[Outline]) -> dict[str, set[str]]:
        found = defaultdict(set)
        for table in tables:
            if table.tool and table.kind != "ignore":
                found[table.file].add(table.tool_table)
        return found

    new = by_file(coming).values()
    return {file for file, old in by_file(there).items() if any(2 * len(old & each) > len(each) for each in new)}


def _unzipped(files: Sequence[InputFile]) -> tuple[list[InputFile], list[str]]:
    """A zip's files stand as if they had come one by one, so that each can be replaced alone. Also what was skipped."""
    found, told = [], []
    for file in files:
        account = Account()
        inside = list(unpacked([file], account, keeps_scripts=True))
        if account.archives and inside and not account.errors:
            found += inside
            told += [str(note).strip() for note in account.assumptions]
        else:
            found.append(file)
    return list({file.name: file for file in found}.values()), told


def question(work: Work) -> Question | None:
    if not work.arrivals:
        return None
    meeting = _Meeting.of(work)
    if not (competing := meeting.competing):
        return None
    if any(table.tool for table in competing):
        return _question_by_files(meeting, competing)
    kinds = {table.kind for table in competing}
    coming, there = [table.name for table in meeting.new if table.kind in kinds], [table.name for table in competing]
    what = " and ".join(KINDS[kind].label.lower() if kind in KINDS else kind for kind in sorted(kinds))
    offers = [(f"Replace {some(there, 3)}", tuple(there))]
    if len(there) > len(kinds):
        offers += [(f"Replace only {name}", (name,)) for name in there]
    text = f"The study already has {what}, in {some(there)}. Should {some(coming)} replace that, or add to it?"
    return Question(text, (*offers, ("Add to it", ())))


def _question_by_files(meeting: _Meeting, competing: list[Outline]) -> Question:
    """A tool's tables come and go with their files."""
    files = list(dict.fromkeys(table.file for table in competing))
    coming = some((file.name for file in meeting.files), 3)
    offers = [(f"Replace {some(files, 3)}", tuple(table.name for table in competing))]
    if len(files) > 1 and not meeting.is_whole_export:
        offers += [(f"Replace only {file}", tuple(t.name for t in competing if t.file == file)) for file in files]
    text = f"The study already has {some(files)}. Should {coming} replace that, or add to it?"
    return Question(text, (*offers, ("Add to it", ())))


def settle_arrivals(work: Work, replaced: Sequence[str]) -> Work:
    """The new files take the place of the tables named, and add to the others."""
    meeting = _Meeting.of(work)
    new_kinds, new_names = {table.kind for table in meeting.new}, {file.name for file in meeting.files}
    outgoing = [
        table
        for table in meeting.staying
        if table.name in replaced or (table.kind in new_kinds & _ONE_AT_A_TIME and not table.tool)
    ]
    added_to = {table.kind for table in meeting.competing if table.name not in replaced}

    inputs = without_curves(meeting.there) if "profile" in new_kinds else meeting.there
    inputs = without_files(inputs, new_names, meeting.old)
    inputs = without_tables(inputs, [table.name for table in outgoing])
    staying = [table for table in meeting.staying if table not in outgoing]
    # The draft may have lost its branches already, so the study's own files are what the new ones are judged by.
    is_of_study = work.study is not None and work.draft is not None and inputs.lineage == work.inputs.lineage
    before = outline(work.inputs.files, work.inputs.choices) if is_of_study else meeting.old
    if _is_another_feeder(before, staying + meeting.new):
        work, inputs = _afresh(work, inputs, staying)
    elif "loads" in new_kinds and work.study and inputs.lineage == work.inputs.lineage:
        if inputs.choices.head_kw:
            work = work.telling(f"The loads are still scaled to the measured peak of {inputs.choices.head_kw:,g} kW.")
        if others := with_measured_peaks(work):
            work = work.telling(f"The loads of {some(others)} are still scaled to the peaks measured before.")
    if gone := [table.name for table in outgoing if table.kind in _ONE_AT_A_TIME]:
        work = work.telling(f"No longer used: {some(gone)}.")

    choices, told = inputs.choices, list(meeting.told)
    if "catalog" in new_kinds and any(table.kind == "catalog" for table in meeting.old):
        choices = replace(choices, cost_basis=None)  # it was about the old table
    for mapped in meeting.mappings:
        choices, said = with_mapping(choices, mapped, overrides=False)
        told += ["The mapping is taken.", *said]
    adding = (table.name for table in meeting.new if table.kind in added_to)
    choices = replace(choices, add_tables=tuple(dict.fromkeys((*choices.add_tables, *adding))))
    for text in told:
        work = work.telling(text)
    files = _joined(inputs.files, meeting, added_to)
    inputs = replace(inputs, files=files, choices=choices, name=_name_of_zip(work.arrivals, meeting) or inputs.name)
    return adopt(replace(work, arrivals=()), inputs, given={"profile"} & new_kinds)


def _joined(there: Sequence[InputFile], meeting: _Meeting, added_to: set[str]) -> tuple[InputFile, ...]:
    """A file whose kind was stated shuts out others of that kind, unless theirs is stated too."""
    stated = {file.kind for file in there} & added_to
    kind_of = {table.file: table.kind for table in meeting.new if table.kind in stated}
    return (*there, *(replace(file, kind=kind_of.get(file.name, file.kind)) for file in meeting.files))


def _name_of_zip(arrivals: Sequence[InputFile], meeting: _Meeting) -> str | None:
    has_branches = any(table.kind == "branches" for table in meeting.new)
    stems = (PurePosixPath(file.name).stem for file in arrivals if file not in meeting.files and not is_mapping(file))
    return next((stem for stem in stems if has_branches and not kinds_named_by(stem)), None)


def _is_another_feeder(before: Sequence[Outline], after: Sequence[Outline]) -> bool:
    old, new = ({ends: r for table in tables for ends, r in table.sections.items()} for tables in (before, after))
    if not old or not new or old.keys() == new.keys():
        return False
    # Unrelated feeders that both number their buses from 1 can share most sections, but not their resistances.
    shared = old.keys() & new.keys()
    are_the_same_wires = sum(old[ends] == new[ends] for ends in shared) >= _SAME_WIRES * len(shared)
    return not (are_the_same_wires and (are_alike(old.keys(), new.keys()) or old.keys() <= new.keys()))


def _afresh(work: Work, inputs: Inputs, staying: Sequence[Outline]) -> tuple[Work, Inputs]:
    """Without the old feeder's files and answers. Those given since it was last whole are the new feeder's."""
    if work.study is None or inputs.lineage != work.inputs.lineage:
        return work, inputs
    old_files = _unzipped(work.inputs.files)[0]
    of_the_feeder = {table.file for table in staying if table.tool or table.kind not in _OF_THE_UTILITY}
    left = [file.name for file in inputs.files if file in old_files and file.name in of_the_feeder]
    inputs = without_files(inputs, left)
    before = work.inputs.choices
    defaults = {
        name: option.default
        for name, option in CHOICES.items()
        if getattr(inputs.choices, name) == getattr(before, name) and name not in ("ignore_tables", "cost_basis")
    }
    defaults["ranges"] = tuple(each for each in inputs.choices.ranges if each not in before.ranges)
    what = f"{some(left)} and the answers" if left else "the answers"
    work = work.telling(f"This is another feeder, so {what} given for {work.study.feeder.name} are left behind.")
    return work, replace(inputs, choices=replace(inputs.choices, **defaults), name=None, lineage=new_lineage())

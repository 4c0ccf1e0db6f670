"""Random commands. After each, what is shown as current is what a fresh run gives, and the study file holds it all."""

import os
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from engine import planner
from engine.model.inputs import Choices
from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.model.result import NoPlanError
from engine.model.study import Settings
from engine.portfolio import running
from engine.reading.edited import edited_costs
from engine.reading.importer import catalog_from, read_files
from engine.session import entries, feeder, opening, portfolio, searches, status, tables, uploads, what_if
from engine.session.options import SETTINGS, with_values
from engine.storage.store import FolderStore
from engine.storage.study_file import from_bytes, to_bytes
from tests.support.sessions import EXPORT, Desk, file_of, workbook_of

CHAIN = "from_bus,to_bus,r_ohm,x_ohm,kv\n1,2,1,1,11\n2,3,2,1,11\n3,4,1,2,11\n3,5,2,2,11\n"
STAR = "from_bus,to_bus,r_ohm,x_ohm,kv\n1,3,1,1,11\n1,4,2,2,11\n4,2,2,1,11\n1,5,3,2,11\n"
LOADS = "bus,p_kw,q_kvar\n2,500,400\n3,700,500\n4,600,450\n5,400,300\n"
DAY, METER = "hour,load\n1,0.5\n2,1\n", "hour,load_kw\n1,1500\n2,2100\n"
PRICES = "kvar,cost_per_year\n300,90\n600,150\n"
UPLOADS = [
    {"branches": CHAIN, "loads": LOADS, "day": DAY},
    {"branches": STAR, "loads": LOADS, "meter": METER},
    {"book.xlsx": workbook_of(branches=CHAIN, loads=LOADS, day=DAY, costs=PRICES)},
    {"branches": EXPORT["branches"].replace("x_ohm", "x_ohm,kv").replace("\n", ",11\n").replace("kv,11", "kv")}
    | {"loads": EXPORT["loads"], "meter": METER},
    {"corrected": CHAIN.replace("2,3,2,1", "2,3,3,1")},
    {"february": LOADS.replace("700", "900")},
    {"loads": LOADS + "nowhere,1,1\n"},
    {"loads": LOADS},
    {"meter": METER},
    {"costs": PRICES},
    {"capacitors": "bus,kvar\n2,300\n"},
    {"mapping.json": '{"varplan_mapping": 1, "choices": {"source_pu": 1.02, "head_kw": 1800}}'},
]
TYPED = {
    "energy_price": ["0,08", "0.03", "", "dear"],
    "max_banks": ["1", "2"],
    "site_cost": ["50", "1,200", ""],
    "vmin": ["0,9", "0.99", ""],
    "move_cost": ["10", ""],
    "currency": ["EUR", ""],
    "head_kw": ["2000", ""],
    "source_pu": ["1,03", "7", ""],
}
ANY = st.integers(0, 59)


def one_of(items, number):
    return list(items)[number % len(items)]


def fresh_study(work):
    """From the files, the boxes and the cost table's cells as the pages show them, with nothing kept from before."""
    values = {name: entries.value_of(work, name) for name in SETTINGS}
    for name in (name for name, option in SETTINGS.items() if option.kind in ("number", "whole")):
        values[name] = entries.number_from(entries.text_of(work, name), SETTINGS[name])
    study = read_files(work.inputs.files, work.inputs.choices).study(with_values(Settings(), values))
    catalog, _ = catalog_from(edited_costs(tables.cells_shown(work, "catalog"))[0], Choices())
    return replace(study, catalog=catalog)


def assert_alike(shown, fresh):
    assert (shown.banks, shown.changes) == (fresh.banks, fresh.changes)
    assert (shown.annual_cost, shown.vmin_pu) == pytest.approx((fresh.annual_cost, fresh.vmin_pu), rel=1e-8)


class Planning(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.desk = Desk(store=self.store())

    def store(self):
        return FolderStore(Path(self.folder.name), "visitor")

    def teardown(self):
        self.folder.cleanup()

    def send(self, command, *arguments):
        before = self.desk.work
        try:
            self.desk.do(command, *arguments)
        except InputError:
            assert self.desk.work is before
        if self.desk.work is not before:
            after = self.desk.work
            self.desk.undo()
            assert self.desk.work == before
            self.desk.redo()
            assert self.desk.work == after

    @initialize(first=st.sampled_from([0, 1, 2, 3]))
    def begin(self, first):
        self.upload(first, True)
        if not self.desk.study:
            self.send(feeder.answer, "feeder", "Big")
            self.send(portfolio.take_export)
        self.send(entries.set_option, "solver", "tree")
        self.plan()

    @rule(number=ANY, then_plans=st.booleans())
    def upload(self, number, then_plans):
        self.send(uploads.add_files, [file_of(*each) for each in one_of(UPLOADS, number).items()])
        if then_plans:
            self.plan()

    @precondition(lambda self: self.desk.work.arrivals)
    @rule(number=ANY)
    def replace_or_add(self, number):
        if question := uploads.question(self.desk.work):
            self.send(uploads.settle_arrivals, one_of(question.offers, number)[1])
        self.plan()

    @precondition(lambda self: self.desk.work.draft)
    @rule(number=ANY)
    def answer(self, number):
        if offers := [(issue.choice, value) for issue in self.desk.work.draft.errors for _, value in issue.offers]:
            self.send(feeder.answer, *one_of(offers, number))
        self.plan()

    @precondition(lambda self: self.desk.work.inputs_shown.files)
    @rule(number=ANY)
    def drop_file(self, number):
        self.send(feeder.drop_file, one_of(self.desk.work.inputs_shown.files, number).name)

    @rule(name=st.sampled_from(["Big", "Small"]))
    def pick_feeder(self, name):
        self.send(feeder.choose, "feeder", name)

    @rule(name=st.sampled_from(sorted(TYPED)), number=ANY, then_plans=st.booleans())
    def type(self, name, number, then_plans):
        self.send(entries.type_option, name, one_of(TYPED[name], number))
        if then_plans:
            self.plan()

    @rule(name=st.sampled_from(["paper", "utility"]))
    def preset(self, name):
        self.send(entries.use_preset, name)

    @precondition(lambda self: self.desk.study)
    @rule(kind=st.sampled_from(["catalog", "profile"]), number=ANY, text=st.sampled_from(["0,4", "0.9", "x", ""]))
    def edit(self, kind, number, text):
        cells = tables.cells_shown(self.desk.work, kind)
        cells.iloc[number % len(cells), 1 if kind == "catalog" else -1] = text
        self.send(tables.type_table, kind, cells)

    @rule(number=ANY)
    def change_a_table(self, number):
        commands = [
            (tables.upload_table, "catalog", file_of("costs", PRICES)),
            (tables.upload_table, "catalog", file_of("bare", "kvar,cost\n450,100\n")),
            (tables.answer_table, "catalog", "cost_basis", "per-year"),
            (tables.upload_table, "profile", file_of("meter", METER)),
            (tables.reset_cost_table,),
            (tables.use_shape, "peak"),
        ]
        self.send(*one_of(commands, number))

    @precondition(lambda self: self.desk.study)
    @rule(number=ANY, place=ANY)
    def by_hand(self, number, place):
        bus, banks = one_of(self.desk.view().candidates, place), what_if.tried(self.desk.work).banks
        commands = [(what_if.place_bank, bus, 300, False), (what_if.bar, bus), (what_if.lift, bus)]
        commands += [(what_if.keep_what_if, "Mine"), (what_if.keep_plan, "Mine")]
        for bank in banks[:1]:
            commands += [(what_if.pin, bank.bus), (what_if.move_bank, bank.bus, bus), (what_if.remove_bank, bank.bus)]
        self.send(*one_of(commands, number))

    @rule()
    def discard_and_plan(self):
        self.send(feeder.discard_unusable)
        self.plan()

    @rule()
    def plan(self):
        if status.obstacles(self.desk.work) or not self.desk.study:
            with pytest.raises(InputError):
                self.desk.plan()
            return
        with suppress(NoPlanError):
            self.desk.plan()
        assert self.desk.result or status.current_refusal(self.desk.work)

    @precondition(lambda self: self.desk.result and not status.obstacles(self.desk.work))
    @rule()
    def try_other_prices(self):
        searches.sensitivity_search(self.desk)(Progress())
        assert len(status.current_sensitivity(self.desk.work).variations) == 8

    @rule(number=ANY)
    def portfolio(self, number):
        if self.desk.study and number % 3 == 0:
            self.send(portfolio.add_studies, [file_of("mine.varplan", to_bytes(self.desk.work))])
        self.send(portfolio.take_export)
        members = portfolio.to_be_planned(self.desk.work)
        for member, task in zip(
            members, portfolio.tasks(members), strict=True
        ):  # here, since processes are slow to start
            with suppress(InputError):
                self.send(portfolio.record_row, member, replace(running.plan_member(task.load()), name=member.name))
        if rows := portfolio.rows(self.desk.work):
            self.send(portfolio.type_budget, one_of(["", "100"], number))
            self.send(opening.open_row, one_of(rows, number // 2).name)

    @rule(is_undo=st.booleans())
    def step(self, is_undo):
        (self.desk.undo if is_undo else self.desk.redo)()

    @rule(number=ANY)
    def restart_and_open_a_recent_study(self, number):
        before, self.desk = self.desk.work, Desk(store=self.store())
        assert self.desk.work == before
        if recent := self.desk.autosave.store.recent():
            self.desk.open_recent(one_of(recent, number).key)

    @invariant()
    def what_is_current_is_what_a_fresh_run_gives(self):
        work = self.desk.work
        if result := status.current_result(work):
            study = fresh_study(work)
            assert_alike(result.base, planner.evaluate(study).base)
            if result.status == "funded":
                assert_alike(result.plan, planner.evaluate(study, result.plan.banks, result.plan.changes).plan)
            else:
                assert_alike(result.plan, planner.plan(study, with_alternatives=False).plan)
        if status.current_refusal(work):
            with pytest.raises(NoPlanError):
                planner.plan(fresh_study(work))

    @invariant()
    def a_cost_table_that_is_listed_as_used_is_used(self):
        work = self.desk.work
        if work.study:
            assert read_files(work.inputs.files, work.inputs.choices).catalog in (None, work.study.catalog)

    @invariant()
    def the_open_feeders_row_rests_on_the_open_study(self):
        work = self.desk.work
        for row in portfolio.rows(work) if portfolio.follows_open_study(work) else ():
            if row.result and row.name == work.inputs.choices.feeder:
                assert_alike(row.result.base, self.desk.view().base.outcome)

    @invariant()
    def saving_then_opening_changes_nothing(self):
        work = self.desk.work
        opened = from_bytes("a.varplan", to_bytes(work))
        assert opened == work == Desk(store=self.store()).work
        assert status.current_result(opened) == status.current_result(work)


TestPlanning = Planning.TestCase
TestPlanning.settings = settings(max_examples=int(os.environ.get("VARPLAN_SEEDS", 25)), stateful_step_count=20)

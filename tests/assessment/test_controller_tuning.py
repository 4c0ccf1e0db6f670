"""The settings of new banks' controllers, against brute force on power flows of each state."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from engine.assessment.controllers import controller_warnings, controllers, installed
from engine.exploring.view import View
from engine.model.elements import BankControl
from engine.model.profile import PEAK_ALL_YEAR
from engine.model.study import Bank
from engine.planner import evaluate
from engine.reporting.controllers import controller_table, delay_words, setting_words
from engine.samples import with_preset
from tests.support import town
from tests.support.files import sample

WINDOWS = np.array([[(hour - on) % 24 < length for hour in range(24)] for on in range(24) for length in range(25)])
THREE = [Bank("8", 1800.0, True), Bank("48", 1200.0, True), Bank("60", 900.0, True)]


def of_kind(plan, senses):
    (found,) = (each for each in controllers(plan) if {b.control.senses for b in each.outcome.banks} == {senses})
    return found


def in_each_state(view, banks):
    """By the banks' states, the plan with them so all day."""
    return {
        state: view.of([replace(bank, schedule=str(is_on) * 24) for bank, is_on in zip(banks, state, strict=True)])
        for state in product((0, 1), repeat=len(banks))
    }


def cost_by_hour(run):
    """An hour that breaks a limit costs more than any year."""
    settings = run.study.settings
    is_broken = (run.flows.vmin < (settings.vmin or 0)) | (run.flows.vmax > (settings.vmax or 2))
    return run.loss_kw * run.network.hours * settings.energy_price + run.bank_cost / 24 + 1e7 * is_broken


def two_peaks(seed):
    rng, hours = np.random.default_rng(seed), np.arange(24)
    load = 0.6 + 0.25 * np.sin((hours + rng.uniform(0, 12)) * np.pi / 6) + rng.uniform(-0.15, 0.15, 24)
    return replace(town.days(), load=tuple(load))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("senses", ["kvar", "voltage"])
def test_no_pair_of_thresholds_is_cheaper(seed, senses):
    study = town.study_of(town.town(), two_peaks(seed), "balanced", bank_model="impedance", max_switchings=4)
    view, bank = View(study), Bank("c", 900.0, True)
    off, on = in_each_state(view, [bank]).values()

    def read(run):
        snapshots, node = map(run.snapshot, range(24)), view.network.index["c"]
        if senses == "voltage":
            return np.array([-1200 * each.vm_pu[node] for each in snapshots])  # in steps, as is the next
        return np.array([each.q_kvar[node] + 3 * each.amps[node] ** 2 * 0.9 / 1000 for each in snapshots]) / 10

    when_off, when_on = read(off), read(on)
    steps = np.arange(np.floor(when_on.min()) - 150, when_off.max() + 150)
    closing, opening = (each.ravel() for each in np.meshgrid(steps, steps))
    is_wide = closing - opening >= 1.25 * (when_off - when_on).max()
    closing, opening, states = closing[is_wide], opening[is_wide], [np.zeros(is_wide.sum(), dtype=bool)]
    for hour in [*range(24)] * 2:
        states.append(np.where(states[-1], when_on[hour] >= opening, when_off[hour] > closing))
    costs = np.where(np.transpose(states[-24:]), cost_by_hour(on), cost_by_hour(off)).sum(axis=1)
    costs[np.diff(states[-25:], axis=0).sum(axis=0) > 4] = np.inf
    # The tuning may pass over a setting that a reading trips by less than a tenth of a step.
    is_near = np.isin(closing, np.floor(when_off[when_off % 1 < 0.1]))
    is_near |= np.isin(opening, np.ceil(when_on[when_on % 1 > 0.9]))

    found = of_kind(view.of([bank]), senses)
    assert costs.min() - 1e-6 < found.outcome.annual_cost < costs[~is_near].min() + 1e-6
    control = found.outcome.banks[0].control
    step = 10 if senses == "kvar" else 0.1
    assert abs(control.on_at - control.off_at) > step * (when_off - when_on).max()
    assert [control.on_at / step, control.off_at / step] == pytest.approx(
        np.round([control.on_at / step, control.off_at / step])
    )


def test_three_clocks_under_tight_limits_are_the_best_of_all():
    view = View(with_preset(sample("ieee85-day"), "utility"))
    cost = np.array([cost_by_hour(run) for run in in_each_state(view, THREE).values()]).reshape(2, 2, 2, 24)
    cheapest = np.inf
    for first in WINDOWS.astype(int):
        rest = np.where(first, cost[1], cost[0])
        if rest.min(axis=(0, 1)).sum() >= min(cheapest, 1e7):
            continue
        off, on = (np.where(WINDOWS, rest[1, third], rest[0, third]) for third in (0, 1))
        cheapest = min(cheapest, (off.sum(axis=1)[:, None] + np.einsum("sh,th", on - off, WINDOWS * 1.0)).min())
    plan = view.of(THREE)
    assert of_kind(plan, "time").outcome.annual_cost == pytest.approx(cheapest, rel=1e-9)

    best = installed(plan)
    assert plan.outcome.annual_cost <= best.outcome.annual_cost < cheapest  # one bank does better by its voltage
    assert not best.outcome.breaches
    assert len({relay.control.on_delay_s for relay in best.relays}) == 3
    assert installed(View(view.study).of(THREE[::-1])) == best
    assert controller_table(plan)["Control"].tolist()[:2] == [
        "Ideal schedule",
        "Voltage control and time clock (recommended)",
    ]


@pytest.mark.parametrize("network", ["balanced", "three-phase"])
@pytest.mark.parametrize("most", [0, 2])
def test_the_limit_on_switchings_holds_among_other_controllers(network, most):
    feeder = town.town(town.bank(BankControl("kvar", 450, -450), "a"), changer=town.BY_PHASE)
    study = town.study_of(feeder, two_peaks(1), network, max_switchings=most)
    given = evaluate(study, [Bank("c", 900.0, True), Bank("b", 600.0, True)])
    for bank in given.installed.outcome.banks:
        assert sum(a != b for a, b in zip(bank.schedule, bank.schedule[1:] + bank.schedule[0], strict=True)) <= most
        assert bank.starts_closed == (bank.schedule[-1] == "1")


def test_a_month_of_days_runs_on_from_one_to_the_next():
    study = town.study_of(town.town(changer=town.BY_PHASE), town.days(30), max_switchings=2)
    plan = town.operate(study, [Bank("c", 900.0, True)])
    best = installed(plan).outcome
    on = np.array([mark == "1" for mark in best.banks[0].schedule])
    assert np.r_[False, np.diff(on)].reshape(30, 24).sum(axis=1).max() == 2
    assert best.annual_cost == pytest.approx(plan.outcome.annual_cost, rel=0.002)


def test_limits_that_no_controller_can_keep_are_said_with_a_remedy():
    """The bank is needed at two peaks and must be off between them, and its own step is wider than the load's."""
    load = np.full(24, 0.75)
    load[[8, 18]] = 0.8
    study = town.study_of(town.town(), replace(town.days(), load=tuple(load)), "balanced")
    bank = Bank("c", 3000.0, True)
    off, on = in_each_state(View(study), [bank]).values()
    leading_pf = on.flows.source_p / np.hypot(on.flows.source_p, on.flows.source_q)
    limits = {"vmin": off.flows.vmin[[0, 8]].mean(), "min_leading_pf": leading_pf[[0, 8]].mean()}
    given = evaluate(replace(study, settings=replace(study.settings, **limits)), [bank])
    assert not given.plan.breaches
    assert given.installed.outcome.breaches
    assert any(each.startswith("No controller settings were found") and "centrally" in each for each in given.warnings)


def test_a_plan_that_pays_only_on_the_ideal_schedule_says_so():
    view = View(with_preset(sample("ieee85-day"), "utility"))
    plan = view.of(THREE)
    extra = installed(plan).outcome.annual_cost - plan.outcome.annual_cost
    assert not list(controller_warnings(plan, installed(plan)))
    site_cost = view.study.settings.site_cost + (view.base.outcome.annual_cost - plan.outcome.annual_cost - 30) / 3
    dear = replace(view.study, settings=replace(view.study.settings, site_cost=site_cost))
    said = f"saves 30 USD a year on the ideal schedule, but costs {extra - 30:.0f} more than today"
    assert any(said in each for each in evaluate(dear, THREE).warnings)


def test_there_are_no_controllers_without_a_switched_bank_or_a_time_of_day():
    assert evaluate(town.study_of(town.town()), [Bank("c", 600.0)]).installed is None
    assert evaluate(town.study_of(town.town(), PEAK_ALL_YEAR), [Bank("c", 600.0, True)]).installed is None


def test_a_bank_that_is_scheduled_afresh_loses_its_controller():
    bank = Bank("c", 600.0, True, "01", control=BankControl("time", 6, 18), starts_closed=True)
    assert replace(bank, schedule=None) == Bank("c", 600.0, True)


@pytest.mark.parametrize(
    ("control", "words"),
    [
        (BankControl("time", 6.25, 0), "on at 06:15, off at 00:00"),
        (BankControl("time", 0, 24), "always on"),
        (BankControl("voltage", 118.5, 124, "B"), "on below 118.5 V, off above 124 V, on phase B"),
        (BankControl("power factor", 0.9, -0.95), "on at 0.9 lagging, off at 0.95 leading"),
        (
            BankControl("kvar", 1200, -0.0, override_high_v=126),
            "on above 1,200 kvar, off below 0 kvar; voltage override: off above 126 V",
        ),
    ],
)
def test_settings_in_words(control, words):
    assert (setting_words(control), delay_words(control)) == (words, "delay 15 s")

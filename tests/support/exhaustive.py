"""Exhaustive search that shares nothing with the engine: phasors, a dense impedance matrix and itertools."""

from collections import Counter
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np

from engine.model.elements import Regulator, Transformer

AS_GOOD_AS_TODAY = 1e-6  # the margin that "no worse than today" allows
ROUNDING = 1e-12  # so that a bus held at exactly its limit keeps it


def is_calm(on, days, most_switchings):
    """`on` is [..., period, bank]. Each typical day ends as it began."""
    changes = [(on[..., day, :] != np.roll(on[..., day, :], 1, axis=-2)).sum(axis=-2) for day in days]
    return np.max(changes, axis=(0, -1)) <= most_switchings


@cache
def calm_schedules(kinds, days, most_switchings):
    """[schedule, period]: every run of states in which no bank switches too often."""
    states, periods = np.array(states_of(kinds)), sum(map(len, days))
    schedules = np.indices((len(states),) * periods).reshape(periods, -1).T
    return schedules[is_calm(states[schedules], days, most_switchings)]


def states_of(kinds):
    """Each way for the banks to be on or off, given which of them are switched."""
    return list(product(*[(True, False) if is_switched else (True,) for is_switched in kinds]))


def yearly_prices(study):
    """By (kvar, is switched). A surcharge offers each fixed size switched too, unless the table has such a row."""
    settings, prices = study.settings, {}
    annuity = sum((1 + settings.discount_rate) ** -year for year in range(1, settings.life_years + 1))
    for size in study.catalog.sizes:
        price = size.kvar * size.cost_per_kvar_year + size.upkeep_per_year + settings.site_cost
        prices[size.kvar, size.switched] = price + (size.purchase + size.installation) / annuity
    if settings.switched_cost is not None:
        for (kvar, _), price in list(prices.items()):
            prices.setdefault((kvar, True), price + settings.switched_cost)
    return prices


def key_of(banks):
    """A plan as `Exhaustive.costs` names it."""
    return frozenset((bank.bus, bank.kvar, bank.switched) for bank in banks)


class Exhaustive:
    """For the feeders of `feeders.awkward`, whose buses are numbered from the source.

    Branch j feeds bus j, and branch 0 is the source's impedance. Voltages, currents and impedances are referred to the
    source's side of every transformer: `gain` times a bus's referred voltage is its own, in per unit.
    """

    def __init__(self, study):
        self.study, settings = study, study.settings
        self.kv = np.array([bus.kv for bus in study.feeder.buses])
        self._add_branches(study.feeder)
        self._add_shunt_elements(study.feeder, study.profile)
        self.main_kv = Counter(self.kv.tolist()).most_common(1)[0][0]
        self.buses = [
            j
            for j in range(1, len(self.kv))
            if self.kv[j] == self.main_kv
            and str(j) not in settings.exclude
            and (not settings.allow or str(j) in settings.allow)
        ]
        self.prices = yearly_prices(study)
        self.plans = [
            tuple(zip(buses, sizes, strict=True))
            for banks in range(settings.max_banks + 1)
            for buses in combinations(self.buses, banks)
            for sizes in product(sorted({kvar for kvar, _ in self.prices}), repeat=banks)
        ]
        self.row = {plan: row for row, plan in enumerate(self.plans)}
        self._solve()
        hours = 8760 * np.array(study.profile.hours) / sum(study.profile.hours)
        self.price_per_kw = hours * np.array(study.profile.price or settings.energy_price)
        assert not study.profile.consecutive
        self.days = tuple(map(tuple, study.profile.periods_by_day().values()))
        self.holds = self._keeps_the_limits()

    def _add_branches(self, feeder):
        count, kv = len(self.kv), self.kv
        self.paths, self.z, self.gain = np.zeros((count, count)), np.zeros(count, complex), np.ones(count)
        self.km, self.shunt, self.leakage = np.zeros((3, count))
        self.rating = np.full(count, np.inf)
        self.paths[0, 0], self.z[0] = 1, complex(feeder.source.r1_ohm, feeder.source.x1_ohm) / kv[0] ** 2
        for branch in sorted(feeder.branches, key=lambda each: max(int(each.from_bus), int(each.to_bus))):
            start, end = int(branch.from_bus), int(branch.to_bus)
            if isinstance(branch, Transformer):
                assert branch.core_at == "end"
                first, second = branch.start_winding, branch.end_winding
                turns = second.kv * second.tap_pu / kv[end]
                step = turns / (first.kv * first.tap_pu / kv[start])
                z = complex(branch.r_pu, branch.x_pu) * turns**2 * 1000 / branch.base_kva
                rating = (branch.rating_kva or np.inf) / 1000 * kv[end] / second.kv
                self.shunt[end] -= branch.magnetising_kvar / 1000 / turns**2
                self.leakage[end] += branch.core_loss_kw / 1000 / turns**2
            else:
                wire, step = branch.constants, 1.0
                if isinstance(branch, Regulator):
                    step += branch.tap_changer.taps[0] * branch.tap_changer.step_pu
                z = complex(wire.r1_ohm, wire.x1_ohm) / kv[end] ** 2
                rating = (branch.rating_a or np.inf) * 3**0.5 * kv[end] / 1000
                self.shunt[[start, end]] += wire.b1_us * 1e-6 * kv[end] ** 2 / 2
                self.leakage[[start, end]] += wire.g1_us * 1e-6 * kv[end] ** 2 / 2
            i, j = sorted((start, end))
            self.paths[j] = self.paths[i] + (np.arange(count) == j)
            self.gain[j] = self.gain[i] * (step if end == j else 1 / step)
            self.z[j], self.rating[j] = z / self.gain[end] ** 2, rating * self.gain[end]
            self.km[j] = branch.length_km or 0

    def _add_shunt_elements(self, feeder, profile):
        for bank in feeder.existing:
            kv = self.kv[int(bank.bus)]
            self.shunt[int(bank.bus)] += bank.is_on * bank.kvar / 1000 * (kv / (bank.rated_kv or kv)) ** 2
        for reactor in feeder.shunts:
            self.shunt[int(reactor.bus)] -= reactor.q_kvar / 1000
        self.power = np.zeros((len(profile), len(self.kv)), complex)
        on_p, on_q = np.array(profile.load), np.array(profile.load_q or profile.load)
        for load in feeder.loads:
            self.power[:, int(load.bus)] += (on_p * load.p_kw + 1j * on_q * load.q_kvar) / 1000
        for unit in feeder.generators:
            self.power[:, int(unit.bus)] -= np.array(profile.pv or 1.0) * complex(unit.p_kw, unit.q_kvar) / 1000

    def _solve(self):
        """With every bank on. The figures are [plan, period], and then by bus or branch."""
        settings, source_pu = self.study.settings, self.study.feeder.source.vm_pu
        q = np.zeros((len(self.plans), 1, len(self.z)))
        for row, plan in enumerate(self.plans):
            for bus, kvar in plan:
                q[row, 0, bus] = kvar / 1000 * (self.main_kv / (settings.bank_rated_kv or self.main_kv)) ** 2
        matrix = self.paths * self.z @ self.paths.T
        v = np.full((len(q), *self.power.shape), source_pu, complex)
        with np.errstate(all="ignore"):
            for _ in range(150):
                v2 = abs(v * self.gain) ** 2
                drawn = self.power - 1j * (self.shunt * v2 + q * (v2 if settings.bank_model == "impedance" else 1))
                current = np.conj((drawn + self.leakage * v2) / v)
                previous, v = v, source_pu - current @ matrix
                self.is_solved = abs(v - previous).max(axis=2) < 1e-11
                if self.is_solved.all():
                    break
            flow = abs(current @ self.paths)
            self.vm_pu, self.loading = abs(v * self.gain), flow / self.rating
            self.supplied = v[..., 0] * np.conj(current.sum(axis=2))  # at the source's bus
            self.pf = abs(self.supplied.real) / abs(self.supplied)
            # What the source's own impedance loses is not the feeder's loss.
            self.loss_kw = 1000 * (flow[..., 1:] ** 2 @ self.z.real[1:] + self.vm_pu**2 @ self.leakage)

    def readings(self):
        """What each limit is held against, [plan, period, meter]. A supply side above the primary is not judged."""
        feeder, settings = self.study.feeder, self.study.settings
        primary = self.vm_pu[..., self.kv <= self.main_kv]
        customers = self.vm_pu[..., [int(load.bus) for load in feeder.loads]]
        load = np.array(self.study.profile.load)[:, None]
        return {
            "vmin": primary,
            "vmax": primary,
            "service_vmin": customers - settings.secondary_drop * load / load.max(),
            "service_vmax": customers,
            "min_pf": np.where(self.supplied.imag > 0, self.pf, 1)[..., None],
            "min_leading_pf": np.where(self.supplied.imag < 0, self.pf, 1)[..., None],
            "max_loading": self.loading,
        }

    def _keeps_the_limits(self):
        settings, holds = self.study.settings, self.is_solved.copy()
        for name, reading in self.readings().items():
            if (limit := getattr(settings, name)) is not None:
                excess = limit - reading if "min" in name else reading - limit
                today = excess[self.row[()]].max(axis=0)
                allowed = np.where(settings.no_worse & (today > ROUNDING), today + AS_GOOD_AS_TODAY, ROUNDING)
                holds &= (excess <= allowed).all(axis=2)
        return holds

    def _may_be_built(self, plan):
        settings, new = self.study.settings, [bus for bus, _ in plan]
        old = [int(bank.bus) for bank in self.study.feeder.existing]
        apart = (abs(self.paths[a] - self.paths[b]) @ self.km for a, b in (*combinations(new, 2), *product(new, old)))
        if settings.min_spacing_km and min(apart, default=np.inf) < settings.min_spacing_km:
            return False
        return settings.max_kvar is None or sum(kvar for _, kvar in plan) <= settings.max_kvar

    def _cost(self, plan, kinds):
        """On its best schedule. Infinite where there is no solution or a limit breaks."""
        settings, states = self.study.settings, states_of(kinds)
        price = sum(self.prices[kvar, kind] for (_, kvar), kind in zip(plan, kinds, strict=True))
        if settings.budget is not None and price > settings.budget:
            return np.inf
        rows = [self.row[tuple(bank for bank, on in zip(plan, state, strict=True) if on)] for state in states]
        loss_kw = np.where(self.holds[rows], self.loss_kw[rows], np.inf)
        schedules, limit = loss_kw.argmin(axis=0)[None], settings.max_switchings
        if any(kinds) and limit is not None and not is_calm(np.array(states)[schedules[0]], self.days, limit):
            schedules = calm_schedules(kinds, self.days, limit)
        lost_kw = loss_kw[schedules, np.arange(len(self.power))]
        lost_kw = lost_kw[np.isfinite(lost_kw).all(axis=1)]
        return price + (lost_kw @ self.price_per_kw + settings.peak_price * lost_kw.max(axis=1)).min(initial=np.inf)

    @cached_property
    def costs(self):
        """The cost of each plan that may be built, by its set of (bus, kvar, is switched)."""
        pinned, found = key_of(self.study.settings.pinned), {}
        for plan in filter(self._may_be_built, self.plans):
            offers = ([kind for kind in (False, True) if (kvar, kind) in self.prices] for _, kvar in plan)
            for kinds in product(*offers):
                banks = frozenset((str(bus), kvar, kind) for (bus, kvar), kind in zip(plan, kinds, strict=True))
                if pinned <= banks:
                    found[banks] = self._cost(plan, kinds)
        return found

    def ranked_costs(self):
        return sorted(self.costs.values())

    def least_cost(self):
        return min(self.costs.values(), default=np.inf)

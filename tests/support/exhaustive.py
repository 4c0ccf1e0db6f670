"""Exhaustive search that shares nothing with the engine: phasors, a dense impedance matrix and itertools."""

from itertools import combinations, product

import numpy as np


class Exhaustive:
    """For the feeders of `feeders.awkward`, whose buses are numbered from the source."""

    def __init__(self, study):
        self.study, feeder, profile = study, study.feeder, study.profile
        count, kv = len(feeder.buses), feeder.buses[0].kv
        self.paths, self.z, self.km, self.shunt = (
            np.zeros((count, count)),
            np.zeros(count, complex),
            *np.zeros((2, count)),
        )
        self.rating, self.leakage = np.full(count, np.inf), np.zeros(count)
        for branch in feeder.branches:
            i, j, wire = int(branch.from_bus), int(branch.to_bus), branch.constants
            self.paths[j] = self.paths[i] + (np.arange(count) == j)
            self.z[j], self.km[j] = complex(wire.r1_ohm, wire.x1_ohm) / kv**2, branch.length_km
            self.shunt[[i, j]] += wire.b1_us * 1e-6 * kv**2 / 2
            self.leakage[[i, j]] += wire.g1_us * 1e-6 * kv**2 / 2
            self.rating[j] = (branch.rating_a or np.inf) * 3**0.5 * kv / 1000
        for bank in feeder.existing:
            self.shunt[int(bank.bus)] += bank.kvar / 1000
        for reactor in feeder.shunts:
            self.shunt[int(reactor.bus)] -= reactor.q_kvar / 1000
        self.power = np.zeros((len(profile), count), complex)
        for load in feeder.loads:
            self.power[:, int(load.bus)] += np.array(profile.load) * complex(load.p_kw, load.q_kvar) / 1000
        for generator in feeder.generators:
            self.power[:, int(generator.bus)] -= np.array(profile.pv or 1.0) * generator.p_kw / 1000
        self.buses = [j for j in range(1, count) if str(j) not in study.settings.exclude]
        self.plans = [
            tuple(zip(buses, sizes, strict=True))
            for banks in range(study.settings.max_banks + 1)
            for buses in combinations(self.buses, banks)
            for sizes in product(study.catalog.sizes, repeat=banks)
        ]
        self.row = {plan: row for row, plan in enumerate(self.plans)}
        self.loss_cost = self._loss_costs()

    def _loss_costs(self):
        """[plan, period], with every bank on; infinite where there is no solution or a limit breaks."""
        settings, q = self.study.settings, np.zeros((len(self.plans), 1, len(self.z)))
        for row, plan in enumerate(self.plans):
            for bus, size in plan:
                q[row, 0, bus] = size.kvar / 1000
        matrix = self.paths * self.z @ self.paths.T
        v = np.ones((len(q), *self.power.shape), complex)
        with np.errstate(all="ignore"):
            for _ in range(150):
                v2 = abs(v) ** 2
                drawn = self.power - 1j * (self.shunt * v2 + q * (v2 if settings.bank_model == "impedance" else 1))
                current = np.conj((drawn + self.leakage * v2) / v)
                previous, v = v, 1 - current @ matrix
                holds = abs(v - previous).max(axis=2) < 1e-11
                if holds.all():
                    break
            flow, source = abs(current @ self.paths), np.conj(current.sum(axis=2))
            pf = abs(source.real) / abs(source)
            holds &= (abs(v).min(axis=2) >= (settings.vmin or 0)) & (abs(v).max(axis=2) <= (settings.vmax or 9))
            holds &= np.where(source.imag > 0, pf >= (settings.min_pf or 0), pf >= (settings.min_leading_pf or 0))
            holds &= (flow / self.rating).max(axis=2) <= (settings.max_loading or np.inf)
            loss_kw = 1000 * (flow**2 @ self.z.real + abs(v) ** 2 @ self.leakage)
        return np.where(holds, loss_kw * settings.energy_price * 8760 / len(self.power), np.inf)

    def _costs(self, plan):
        settings, periods = self.study.settings, len(self.power)
        own = sum(size.kvar * size.cost_per_kvar_year + settings.site_cost for _, size in plan)
        apart = [abs(self.paths[a] - self.paths[b]) @ self.km for (a, _), (b, _) in combinations(plan, 2)]
        if sum(size.kvar for _, size in plan) > (settings.max_kvar or np.inf):
            return
        if min(apart, default=np.inf) < (settings.min_spacing_km or 0):
            return
        for kinds in product((False, True)[: 1 if settings.switched_cost is None else 2], repeat=len(plan)):
            price = own + sum(kinds) * (settings.switched_cost or 0)
            if price > (settings.budget or np.inf):
                continue
            states = list(product(*[(True, False)[: 1 + kind] for kind in kinds]))
            table = self.loss_cost[[self.row[tuple(b for b, on in zip(plan, s, strict=True) if on)] for s in states]]
            if settings.max_switchings is None or len(states) == 1:
                yield price + table.min(axis=0).sum()
                continue
            days = np.indices((len(states),) * periods).reshape(periods, -1).T
            on = np.array(states)[days]
            calm = (on != np.roll(on, 1, axis=1)).sum(axis=1).max(axis=1) <= settings.max_switchings
            yield price + table[days[calm], np.arange(periods)].sum(axis=1).min()

    def ranked_costs(self):
        return sorted(cost for plan in self.plans for cost in self._costs(plan))

    def least_cost(self):
        return self.ranked_costs()[0]

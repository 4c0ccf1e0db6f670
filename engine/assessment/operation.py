"""One plan at work through all the periods. Every figure that is shown starts here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.costing.changes import changed_network, cost_of_changes
from engine.costing.limits import closest_km, flow_excess, plan_excess, power_factor, total
from engine.costing.objective import LossPrices, pu_per_kvar
from engine.costing.schedule import MOST_SWITCHED, best_schedule
from engine.model.graph import natural
from engine.model.issues import InputError, Issue, counted
from engine.model.prices import annual_cost, size_of
from engine.model.result import Breach, Change, Outcome
from engine.model.study import MOST_BANKS, Bank, Study
from engine.powerflow.cases import Cases, Flows
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.network import KW, Network, Tie, amps_per_pu
from engine.powerflow.solve import solve

_CELLS_KEPT = 300_000  # buses × periods; beyond that, a period is solved again when it is looked at


@dataclass(frozen=True)
class Snapshot:
    """Each bus in one period, in tree order. Flows are those of the branch that feeds it."""

    vm_pu: Floats
    p_kw: Floats
    q_kvar: Floats
    loss_kw: Floats
    amps: Floats
    loading: Floats


class Operation:
    """Switched banks that come without a schedule get the best one."""

    def __init__(self, study: Study, network: Network, banks: Sequence[Bank] = (), changes: Sequence[Change] = ()):
        _check(banks, network)
        _check_changes(changes, study, network)
        self.study, self.changes = study, tuple(changes)
        self.as_built = network
        self.network = changed_network(study, network, changes)
        self.banks = tuple(banks)
        self.nodes = np.array([network.index[bank.bus] for bank in banks], dtype=np.int64)
        self.q = np.array([b.kvar * pu_per_kvar(study.settings, network.kv[network.index[b.bus]]) for b in banks])
        self.switched = [slot for slot, bank in enumerate(banks) if bank.switched]
        self.prices = LossPrices.of(study, network)
        if any(len(banks[slot].schedule or "") != network.periods for slot in self.switched):
            self.banks = self.scheduled(best_schedule(self.merits, study.settings.max_switchings, study.profile))
        self.on = np.ones((network.periods, len(banks)))
        for slot in self.switched:
            self.on[:, slot] = [mark == "1" for mark in self.banks[slot].schedule or ""]

    def with_banks(self, banks: Sequence[Bank]) -> "Operation":
        return Operation(self.study, self.as_built, banks, self.changes)

    def cases(self, on: Floats) -> Cases:
        """`on` is [period, bank], or [bank] for all periods."""
        is_impedance = self.study.settings.bank_model == "impedance"
        cases = Cases.of_plans(self.nodes[None], self.q[None], self.network.periods, is_impedance)
        return replace(cases, q=cases.q * on)

    @cached_property
    def combinations(self) -> list[Flows]:
        """With each combination of the switched banks on all the time, watching their buses."""
        found, on = [], np.ones(len(self.q))
        for combo in range(2 ** len(self.switched)):
            on[self.switched] = combo >> np.arange(len(self.switched)) & 1
            found.append(solve(self.network, self.cases(on), self.nodes[self.switched]))
        return found

    @cached_property
    def merits(self) -> Floats:
        settings, periods = self.study.settings, self.network.periods
        loss = np.array([flows.loss for flows in self.combinations])
        excess = np.array([total(flow_excess(settings, flows), periods) for flows in self.combinations])
        return self.prices.merit(loss, excess, self.network.peak)

    def scheduled(self, combos: Ints) -> tuple[Bank, ...]:
        marks = {slot: "".join(map(str, (combos >> bit & 1).tolist())) for bit, slot in enumerate(self.switched)}
        return tuple(replace(bank, schedule=marks.get(slot)) for slot, bank in enumerate(self.banks))

    @cached_property
    def flows(self) -> Flows:
        keeps_buses = len(self.network) * self.network.periods <= _CELLS_KEPT
        flows = solve(self.network, self.cases(self.on), np.arange(len(self.network) * keeps_buses))
        if len(unsolved := np.flatnonzero(~flows.solved)):
            when = f"{counted(len(unsolved), 'period')}, first at {self.study.profile.labels[unsolved[0]]}"
            if self.banks:
                message = f"With these banks the power flow has no solution in {when}."
                raise InputError(Issue(message, "Use smaller banks. Sizes are in kvar.", choice="bank"))
            raise InputError(Issue(f"The power flow has no solution in {when}.", "Check the loads and the curve."))
        return flows

    @property
    def loss_kw(self) -> Floats:
        return self.flows.loss * KW

    def _buses(self, period: int) -> Floats:
        if self.flows.watched.size:
            return self.flows.watched[:, :, period]
        case = self.cases(self.on).take(np.array([period]))
        return solve(self.network, case, np.arange(len(self.network))).watched[:, :, 0]

    def snapshot(self, period: int) -> Snapshot:
        network, (v, p, q, i2) = self.network, self._buses(period)
        phases = np.array([len(network.branches[via].phases) if via >= 0 else 3 for via in network.tree.via])
        amps = np.sqrt(i2) * amps_per_pu(1.0) / network.kv * 3 / phases
        loss = i2 * network.r_loss + v * network.conductance
        return Snapshot(np.sqrt(v), p * KW, q * KW, loss * KW, amps, np.sqrt(i2) / network.rating)

    def extreme_bus(self, period: int, lowest: bool) -> str:
        v = self._buses(period)[0]
        return self.network.tree.buses[int(v.argmin() if lowest else v.argmax())]

    def most_loaded(self, period: int) -> str:
        """The section or the tie, in words."""
        network, loading = self.network, self.snapshot(period).loading
        if not network.ties or loading.max() >= self.flows.loading[period] * (1 - 1e-7):
            return f"the section to bus {network.tree.buses[int(loading.argmax())]}"
        case = self.cases(self.on).take(np.array([period]))

        def loading_of(tie: Tie) -> float:
            ties = tuple(each if each is tie else replace(each, rating=math.inf) for each in network.ties)
            return float(solve(replace(network, ties=ties), case).loading[0])

        tie = max((each for each in network.ties if each.rating < math.inf), key=loading_of)
        return f"the section from bus {network.tree.buses[tie.start]} to bus {network.tree.buses[tie.end]}"

    @cached_property
    def bank_cost(self) -> float:
        own = sum(annual_cost(size_of(bank, self.study), self.study.settings) for bank in self.banks)
        return float(own + cost_of_changes(self.study, self.changes))

    @cached_property
    def outcome(self) -> Outcome:
        flows, hours = self.flows, self.network.hours
        peak_loss_kw = float(self.loss_kw.max())
        loss_cost = float(self.prices.cost(flows.loss))
        return Outcome(
            banks=tuple(sorted(self.banks, key=lambda bank: natural(bank.bus))),
            annual_cost=loss_cost + self.bank_cost,
            bank_cost=self.bank_cost,
            loss_kwh_per_day=float(24 * self.loss_kw @ hours / hours.sum()),
            peak_loss_kw=peak_loss_kw,
            vmin_pu=float(flows.vmin.min()),
            vmin_bus=self.extreme_bus(int(flows.vmin.argmin()), lowest=True),
            vmax_pu=float(flows.vmax.max()),
            vmax_bus=self.extreme_bus(int(flows.vmax.argmax()), lowest=False),
            peak_source_kva=float(np.hypot(flows.source_p, flows.source_q).max() * KW),
            light_source_kvar=float(flows.source_q[self.network.lightest] * KW),
            breaches=tuple(self._breaches()),
            changes=self.changes,
        )

    def _breaches(self) -> list[Breach]:
        settings, nodes, kvar = self.study.settings, self.nodes[None], np.array([[bank.kvar for bank in self.banks]])
        found = [
            Breach(limit, self._describe(limit, int(excess.argmax())))
            for limit, excess in flow_excess(settings, self.flows).items()
            if excess.max() > 0
        ]
        for limit, excess in plan_excess(settings, self.network, nodes, kvar, np.array([self.bank_cost])).items():
            if excess[0] > 0:
                figure = {
                    "budget": f"the banks cost {self.bank_cost:,.0f} {settings.currency} a year",
                    "max_kvar": f"the banks total {kvar.sum():,.0f} kvar",
                    "min_spacing_km": f"two banks are {closest_km(self.network, nodes, kvar > 0)[0]:.2f} km apart",
                }[limit]
                found.append(Breach(limit, f"{figure}, and the limit is {getattr(settings, limit):,g}."))
        return found

    def _describe(self, limit: str, period: int) -> str:
        flows, allowed = self.flows, getattr(self.study.settings, limit)
        when = when_words(self.study.profile.labels[period])
        if limit == "vmin":
            return f"bus {self.extreme_bus(period, True)} is at {flows.vmin[period]:.4f} pu {when}, below {allowed:g}."
        if limit == "vmax":
            return f"bus {self.extreme_bus(period, False)} is at {flows.vmax[period]:.4f} pu {when}, above {allowed:g}."
        if limit == "max_loading":
            return (
                f"{self.most_loaded(period)} carries {flows.loading[period]:.0%} "
                f"of its rating {when}, above {allowed:.0%}."
            )
        kind = "lagging" if limit == "min_pf" else "leading"
        pf, source = power_factor(flows)[period], self.study.feeder.source.bus
        return f"the power factor at the source, bus {source}, is {pf:.3f} {kind} {when}, below {allowed:g}."


def when_words(label: str) -> str:
    return f"in hour {label}" if label.isdigit() else f"at {label}"


def _check(banks: Sequence[Bank], network: Network) -> None:
    errors = [
        Issue(f"The feeder has no bus {bank.bus}.", "Spell it as the files do.", choice="bank")
        for bank in banks
        if bank.bus not in network.index
    ]
    errors += [
        Issue(f"The bank at bus {bank.bus} cannot be {bank.kvar:g} kvar.", "Give a size above zero.", choice="bank")
        for bank in banks
        if not (math.isfinite(bank.kvar) and bank.kvar > 0)
    ]
    if len(banks) > MOST_BANKS or sum(bank.switched for bank in banks) > MOST_SWITCHED:
        message = f"A plan can have {MOST_BANKS} banks, {MOST_SWITCHED} of them switched."
        errors.append(Issue(message, "Take some out.", choice="bank"))
    if errors:
        raise InputError(*errors)


def _check_changes(changes: Sequence[Change], study: Study, network: Network) -> None:
    existing = [(index, bank.bus, bank.kvar) for index, bank in enumerate(study.feeder.existing)]
    for change in changes:
        if (change.index, change.bus, change.kvar) not in existing:
            message = f"The feeder has no existing bank of {change.kvar:,g} kvar at bus {change.bus}."
            raise InputError(Issue(message, "Name a bank that it has."))
        if change.to_bus is not None and change.to_bus not in network.index:
            raise InputError(Issue(f"The feeder has no bus {change.to_bus}.", "Spell it as the files do."))

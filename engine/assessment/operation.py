"""One plan at work through all the periods. Every figure that is shown starts here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.assessment.places import Instant
from engine.assessment.regulators import Tapping, duty, tappings
from engine.assessment.switching import Switching
from engine.costing.basis import for_ranking
from engine.costing.changes import changed_network, cost_of_changes
from engine.costing.limits import closest_km, flow_excess, plan_excess, power_factor
from engine.costing.objective import LossPrices, pu_per_kvar
from engine.costing.schedule import MOST_SWITCHED
from engine.model.elements import ExistingBank, Regulator, Transformer
from engine.model.graph import natural
from engine.model.issues import InputError, Issue, counted
from engine.model.prices import annual_cost, size_of
from engine.model.progress import Progress
from engine.model.result import Breach, Change, Outcome
from engine.model.study import MOST_BANKS, Bank, Study
from engine.model.wiring import PHASE_NODES
from engine.powerflow.cases import PF_ALLOWANCE, PHASE_CODES, SECONDARY_LOSS, TRANSFORMER_LOSS, Cases, Flows
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.network import KW, Network, amps_per_pu
from engine.powerflow.solve import solve, today
from engine.powerflow.three_phase import detail

_PERIODS_KEPT = 8
_SAME_KV = 0.05


@dataclass(frozen=True)
class Snapshot:
    """Each bus in one period, in tree order. Flows are those of the branch that feeds it."""

    vm_pu: Floats  # of its lowest phase
    p_kw: Floats
    q_kvar: Floats
    loss_kw: Floats
    amps: Floats  # of its highest phase
    loading: Floats
    vm_by_phase: Floats | None = (
        None  # [bus, phase], NaN where one is absent; the balanced model has none of these three
    )
    amps_by_phase: Floats | None = None
    imbalance: Floats | None = None  # the negative-sequence voltage over the positive


class Operation:
    """Switched banks that come without a schedule get the best one."""

    def __init__(
        self,
        study: Study,
        network: Network,
        banks: Sequence[Bank] = (),
        changes: Sequence[Change] = (),
        progress: Progress | None = None,
    ):
        _check(banks, network)
        _check_changes(changes, study, network)
        self.study, self.changes = study, tuple(changes)
        self.as_built, self._progress = network, progress
        self.network = changed_network(study, network, changes)
        self.banks = tuple(banks)
        self.nodes = np.array([network.index[bank.bus] for bank in banks], dtype=np.int64)
        self.q = np.array([b.kvar * pu_per_kvar(study.settings, network.kv[network.index[b.bus]]) for b in banks])
        self.switched = [slot for slot, bank in enumerate(banks) if bank.switched]
        self.prices = LossPrices.of(study, network)
        self._flows: Flows | None = None
        self._snapshots: dict[int, Snapshot] = {}
        self._instants: dict[int, Instant] = {}
        if any(len(banks[slot].schedule or "") != network.periods for slot in self.switched):
            combos, self._flows = self._switching.best(self._run)
            self.banks = self.scheduled(combos)
        self.on = np.ones((network.periods, len(banks)))
        for slot in self.switched:
            self.on[:, slot] = [mark == "1" for mark in self.banks[slot].schedule or ""]

    def with_banks(self, banks: Sequence[Bank]) -> "Operation":
        return Operation(self.study, self.as_built, banks, self.changes)

    def cases(self, on: Floats) -> Cases:
        """`on` is [period, bank], or [bank] for all periods."""
        is_impedance = self.study.settings.bank_model == "impedance"
        phase = np.array([[PHASE_CODES[bank.phases] for bank in self.banks]], dtype=np.int64)
        cases = Cases.of_plans(self.nodes[None], self.q[None], self.network.periods, is_impedance, phase)
        return replace(cases, q=cases.q * on)

    @cached_property
    def _switching(self) -> Switching:
        has_relays = self.network.phases and len(self.network.relays)
        estimating = (
            changed_network(self.study, for_ranking(self.as_built), self.changes) if has_relays else self.network
        )
        return Switching(self.study, self.network, estimating, self.cases(np.ones(len(self.q))), self.switched)

    @property
    def combinations(self) -> list[Flows]:
        return self._switching.combinations

    @property
    def merits(self) -> Floats:
        return self._switching.merits

    def scheduled(self, combos: Ints) -> tuple[Bank, ...]:
        marks = {slot: "".join(map(str, (combos >> bit & 1).tolist())) for bit, slot in enumerate(self.switched)}
        return tuple(replace(bank, schedule=marks.get(slot)) for slot, bank in enumerate(self.banks))

    def _run(self, cases: Cases) -> Flows:
        return solve(self.network, cases, progress=self._progress, in_sequence=True)

    @cached_property
    def flows(self) -> Flows:
        flows = self._flows or (self._run(self.cases(self.on)) if self.banks else today(self.network))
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

    @property
    def loss_kwh_by_kind(self) -> dict[str, float] | None:
        """A year. The balanced model does not tell them apart."""
        if not self.network.phases:
            return None
        transformers, secondaries = self.flows.row(TRANSFORMER_LOSS), self.flows.row(SECONDARY_LOSS)
        kinds = {
            "primary": self.flows.loss - transformers - secondaries,
            "transformers": transformers,
            "secondaries": secondaries,
        }
        return {kind: max(float(self.network.hours @ loss) * KW, 0.0) for kind, loss in kinds.items()}

    @cached_property
    def _tappings(self) -> list[Tapping]:
        return list(tappings(self.study, self.network, self.flows.taps))

    @property
    def tap_changers(self) -> list[Regulator | Transformer]:
        return [each.unit for each in self._tappings]

    @property
    def regulator_taps(self) -> list[Floats]:
        return [each.taps for each in self._tappings]

    @cached_property
    def existing_on(self) -> Floats:
        """[period, existing bank]. One that is removed is never on."""
        on = np.tile([float(bank.is_on) for bank in self.study.feeder.existing], (self.network.periods, 1))
        on[:, [change.index for change in self.changes if change.to_bus is None]] = 0
        if controlled := [bank.number for bank in self.network.controlled]:
            on[:, controlled] = self.flows.taps[-len(controlled) :].T
        return on

    def _at(self, period: int) -> tuple[Cases, Floats]:
        """One period's case, and its controllers' positions."""
        periods = np.array([period])
        return self.cases(self.on).take(periods), self.flows.taps[:, periods]

    def node_voltages(self, period: int) -> dict[tuple[str, int], complex]:
        """In three phases: by bus and node, in pu of the bus's kV over √3."""
        return {node: complex(pu[0]) for node, pu in detail.node_voltages(self.network, *self._at(period)).items()}

    def snapshot(self, period: int) -> Snapshot:
        found = self._snapshots.get(period) or self._new_snapshot(period)
        self._snapshots = dict([*self._snapshots.items(), (period, found)][-_PERIODS_KEPT:])
        return found

    def _new_snapshot(self, period: int) -> Snapshot:
        network, (case, taps) = self.network, self._at(period)
        if network.phases:
            buses = detail.bus_figures(network, case, taps)
            lowest, highest = np.fmin.reduce(buses.vm_pu, axis=1), np.fmax.reduce(buses.amps, axis=1, initial=0)
            for j in np.flatnonzero(np.isnan(lowest)).tolist():  # reached by a neutral alone
                lowest[j] = lowest[network.parent[j]]
            power = buses.arriving_kva
            return Snapshot(
                lowest,
                power.real,
                power.imag,
                buses.loss_kw,
                highest,
                buses.loading,
                buses.vm_pu,
                buses.amps,
                buses.imbalance,
            )
        v, p, q, i2 = solve(network, case, np.arange(len(network)), taps=taps).watched[:, :, 0]
        phases = np.array([len(network.branches[via].phases) if via >= 0 else 3 for via in network.tree.via])
        amps = np.sqrt(i2) * amps_per_pu(1.0) / network.kv * 3 / phases.clip(1)
        loss = i2 * network.r_loss + v * network.conductance
        return Snapshot(np.sqrt(v), p * KW, q * KW, loss * KW, amps, np.sqrt(i2) / network.rating)

    def instant(self, period: int | np.intp) -> Instant:
        found = self._instants.get(int(period)) or Instant(self.network, *self._at(int(period)))
        self._instants = dict([*self._instants.items(), (int(period), found)][-_PERIODS_KEPT:])
        return found

    def extreme_bus(self, period: int, lowest: bool) -> str:
        return self.instant(period).voltage(lowest).bus

    def most_loaded(self, period: int) -> str:
        """The section, transformer or tie, in words."""
        return self.instant(period).most_loaded(self.flows.loading[period])[0]

    @cached_property
    def bank_cost(self) -> float:
        own = sum(annual_cost(size_of(bank, self.study), self.study.settings) for bank in self.banks)
        return float(own + cost_of_changes(self.study, self.changes))

    @cached_property
    def outcome(self) -> Outcome:
        flows, hours = self.flows, self.network.hours
        lowest, highest = (
            self.instant(flows.vmin.argmin()).voltage(True),
            self.instant(flows.vmax.argmax()).voltage(False),
        )
        reads_customers = np.isfinite(flows.service_vmin).all()
        return Outcome(
            banks=tuple(sorted(self.banks, key=lambda bank: (natural(bank.bus), bank.phases))),
            annual_cost=float(self.prices.cost(flows.loss)) + self.bank_cost,
            bank_cost=self.bank_cost,
            loss_kwh_per_day=float(24 * self.loss_kw @ hours / hours.sum()),
            peak_loss_kw=float(self.loss_kw.max()),
            vmin_pu=float(flows.vmin.min()),
            vmin_bus=lowest.bus,
            vmax_pu=float(flows.vmax.max()),
            vmax_bus=highest.bus,
            peak_source_kva=float(np.hypot(flows.source_p, flows.source_q).max() * KW),
            light_source_kvar=float(flows.source_q[self.network.lightest] * KW),
            breaches=tuple(self._breaches()),
            changes=self.changes,
            source_kwh_per_day=float(24 * KW * flows.source_p @ hours / hours.sum()),
            peak_source_kw=float(flows.source_p.max() * KW),
            vmin_phase=lowest.phase,
            vmax_phase=highest.phase,
            service_vmin_pu=float(flows.service_vmin.min()) if reads_customers else None,
            service_vmax_pu=float(flows.service_vmax.max()) if reads_customers else None,
            regulators=tuple(duty(each, self.study.profile, self.network) for each in self._tappings),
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
        if limit.endswith(("vmin", "vmax")):
            is_low, at_customer = limit.endswith("vmin"), limit.startswith("service")
            place = self.instant(period).voltage(is_low, at_customer, eased=True)
            todays = allowed - place.allowance if is_low else allowed + place.allowance
            bound = f"today's {todays:.4f} there" if place.allowance else f"{allowed:g}"
            where = f"a customer at {place.words}" if at_customer else place.words
            return f"{where} is at {place.figure:.4f} pu {when}, {'below' if is_low else 'above'} {bound}."
        if limit == "max_loading":
            where, loading, allowance = self.instant(period).most_loaded(flows.loading[period], eased=True)
            bound = f"today's {allowed + allowance:.1%} there" if allowance else f"{allowed:.0%}"
            return f"{where} carries {loading:.{1 if allowance else 0}%} of its rating {when}, above {bound}."
        kind, allowance = "lagging" if limit == "min_pf" else "leading", flows.row(PF_ALLOWANCE, 0.0)[period]
        bound = f"today's {allowed - allowance:.3f}" if allowance else f"{allowed:g}"
        pf, source = power_factor(flows)[period], self.study.feeder.source.bus
        return f"the power factor at the source, bus {source}, is {pf:.3f} {kind} {when}, below {bound}."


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
    errors += [issue for bank in banks if bank.bus in network.index and (issue := _phase_error(bank, network))]
    if len(banks) > MOST_BANKS or sum(bank.switched for bank in banks) > MOST_SWITCHED:
        message = f"A plan can have {MOST_BANKS} banks, {MOST_SWITCHED} of them switched."
        errors.append(Issue(message, "Take some out.", choice="bank"))
    if errors:
        raise InputError(*errors)


def _phase_error(bank: Bank, network: Network) -> Issue | None:
    if bank.phases not in PHASE_CODES:
        return Issue(
            f"The bank at bus {bank.bus} cannot be on phases '{bank.phases}'.", "Give A, B or C.", choice="bank"
        )
    if not network.phases:
        return None
    node = network.index[bank.bus]
    if network.is_ungrounded[node] and bank.phases != "ABC":
        message = f"Bus {bank.bus} is on an ungrounded system, which has no neutral for a single-phase bank."
        return Issue(message, "Use a three-phase bank.", choice="bank")
    if set(bank.phases) <= set(there := _phases_at(bank.bus, network)):
        return None
    message = f"Bus {bank.bus} has only {_phase_words(there)}, so no bank can be on {bank.phases} there."
    return Issue(message, "Choose another bus, or a single-phase bank on a phase that it has.", choice="bank")


def _phases_at(bus: str, network: Network) -> str:
    assert network.phases
    nodes = network.phases.circuit.nodes.of_bus
    return "".join(phase for phase, node in PHASE_NODES.items() if (network.index[bus], node) in nodes)


def _phase_words(phases: str) -> str:
    return f"phase {phases}" if phases else "a neutral"


def _check_changes(changes: Sequence[Change], study: Study, network: Network) -> None:
    existing = [(index, bank.bus, bank.kvar) for index, bank in enumerate(study.feeder.existing)]
    for change in changes:
        if (change.index, change.bus, change.kvar) not in existing:
            message = f"The feeder has no existing bank of {change.kvar:,g} kvar at bus {change.bus}."
            raise InputError(Issue(message, "Name a bank that it has."))
        if change.to_bus is not None and change.to_bus not in network.index:
            raise InputError(Issue(f"The feeder has no bus {change.to_bus}.", "Spell it as the files do."))
        if change.to_bus is not None and network.phases:
            _check_move(study.feeder.existing[change.index], change.to_bus, network)


def _check_move(bank: ExistingBank, bus: str, network: Network) -> None:
    """A bank keeps its phases and its rating. Where it cannot be connected, any figure would mislead."""
    from_kv, to_kv = network.kv[network.index[bank.bus]], network.kv[network.index[bus]]
    cannot = f"The bank at bus {bank.bus} cannot be moved to bus {bus}"
    if not math.isclose(from_kv, to_kv, rel_tol=_SAME_KV):
        message = f"{cannot}, which is at {to_kv:.4g} kV and not {from_kv:.4g}."
        raise InputError(Issue(message, "Choose a bus at its own voltage."))
    if not set(bank.phases) <= set(there := _phases_at(bus, network)):
        message = f"{cannot}: it is on {bank.phases}, and that bus has only {_phase_words(there)}."
        raise InputError(Issue(message, "Choose a bus that has its phases."))

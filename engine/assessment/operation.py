"""One plan at work through all the periods. Every figure that is shown starts here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.assessment.places import Instant
from engine.assessment.plan_checks import check_banks, check_changes
from engine.assessment.regulators import Tapping, duty, operation_breaches, tappings
from engine.assessment.switching import Switching
from engine.costing.basis import for_ranking
from engine.costing.changes import changed_network, cost_of_changes
from engine.costing.limits import closest_km, flow_excess, plan_excess, power_factor
from engine.costing.objective import Prices, pu_per_kvar
from engine.model.changes import BankMove, Change, NewRegulator, SetPoint, of_kind
from engine.model.elements import ExistingBank, RegulatedLine, Regulator, Transformer
from engine.model.graph import natural
from engine.model.issues import InputError, Issue, counted
from engine.model.prices import annual_cost, size_of
from engine.model.progress import Progress
from engine.model.result import Breach, Outcome, RegulatorDuty
from engine.model.study import Bank, Study
from engine.powerflow.cases import I_SQUARED, PF_ALLOWANCE, PHASE_CODES, SECONDARY_LOSS, TRANSFORMER_LOSS, Cases, Flows
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.network import KW, Network, amps_per_pu
from engine.powerflow.new_relays import with_new_relays, without_new_relays
from engine.powerflow.readings import hunting_banks
from engine.powerflow.solve import solve, today
from engine.powerflow.three_phase import detail

_PERIODS_KEPT = 8
_RUNS_KEPT = 32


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
    """Switched banks that come without a schedule get the best one. Those with controllers get what these give."""

    def __init__(
        self,
        study: Study,
        network: Network,
        banks: Sequence[Bank] = (),
        changes: Sequence[Change] = (),
        progress: Progress | None = None,
    ):
        check_banks(banks, network)
        check_changes(changes, study, network)
        self.study, self.changes = study, tuple(changes)
        self.as_built, self._progress = network, progress
        self.network = changed_network(study, network, changes)
        self.banks = tuple(banks)
        self.nodes = np.array([network.index[bank.bus] for bank in banks], dtype=np.int64)
        self.q = np.array([b.kvar * pu_per_kvar(study.settings, network.kv[network.index[b.bus]]) for b in banks])
        self.switched = [slot for slot, bank in enumerate(banks) if bank.switched]
        self.prices = Prices.of(study, network)
        self._flows: Flows | None = None
        self._snapshots: dict[int, Snapshot] = {}
        self._instants: dict[int, Instant] = {}
        if any(len(banks[slot].schedule or "") != network.periods for slot in self.switched):
            combos, self._flows = self._switching.best(self._run)
            self.banks = self.scheduled(combos)
        elif self.has_controllers:
            self.banks, self._flows = self._under_controllers()
        self.on = np.ones((network.periods, len(banks)))
        for slot in self.switched:
            self.on[:, slot] = [mark == "1" for mark in self.banks[slot].schedule or ""]

    @property
    def has_controllers(self) -> bool:
        return bool(self.switched) and all(self.banks[slot].control for slot in self.switched)

    def _under_controllers(self) -> tuple[tuple[Bank, ...], Flows]:
        switched = [self.banks[slot] for slot in self.switched]
        unscheduled = tuple(replace(bank, schedule="") for bank in self.banks)
        key = (self.changes, unscheduled, self.q.tobytes(), self.study.settings.bank_model)
        known: dict[object, Flows] = self.as_built.memo.get("runs", {})
        if (run := known.get(key)) is None:
            network = with_new_relays(self.network, self.study.feeder, switched)
            cases = self.cases(np.ones(len(self.q)))
            watch = np.array(network.new_regulators, dtype=np.int64)
            run = solve(network, cases, watch, self._progress, in_sequence=True, relay_slots=self.switched)
            self.as_built.memo["runs"] = dict([*known.items(), (key, run)][-_RUNS_KEPT:])
        flows, positions = without_new_relays(run, len(switched))
        banks = list(self.banks)
        for slot, is_on in zip(self.switched, positions > 0, strict=True):
            banks[slot] = replace(banks[slot], schedule="".join(np.where(is_on, "1", "0")))
        return tuple(banks), flows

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
        return Switching(
            self.study, self.prices, self.network, estimating, self.cases(np.ones(len(self.q))), self.switched
        )

    def scheduled(self, combos: Ints) -> tuple[Bank, ...]:
        marks = {slot: "".join(map(str, (combos >> bit & 1).tolist())) for bit, slot in enumerate(self.switched)}
        ideal = (replace(bank, schedule=None) for bank in self.banks)  # without any controller
        return tuple(replace(bank, schedule=marks.get(slot)) for slot, bank in enumerate(ideal))

    def _run(self, cases: Cases) -> Flows:
        """A year takes seconds, and a search, the pages and the reports all ask for the same few plans."""
        slots = np.lexsort((cases.phase[0], cases.node[0])) if cases.phase is not None else slice(None)
        arrays = (cases.node[0, slots], cases.q[:, slots], cases.is_impedance, np.array(cases.phase)[0, slots])
        key = (self.changes, *(each.tobytes() for each in arrays))
        known: dict[object, Flows] = self.as_built.memo.get("runs", {})
        watch = np.array(self.network.new_regulators, dtype=np.int64)
        flows = known.get(key) or solve(self.network, cases, watch, self._progress, in_sequence=True)
        self.as_built.memo["runs"] = dict([*known.items(), (key, flows)][-_RUNS_KEPT:])
        return flows

    @cached_property
    def flows(self) -> Flows:
        flows = self._flows or (self._run(self.cases(self.on)) if self.banks or self.changes else today(self.network))
        if len(unsolved := np.flatnonzero(~flows.solved)):
            when = f"{counted(len(unsolved), 'period')}, first at {self.study.profile.labels[unsolved[0]]}"
            if self.banks:
                message = f"With these banks the power flow has no solution in {when}."
                raise InputError(Issue(message, "Use smaller banks. Sizes are in kvar.", choice="bank"))
            if self.changes:
                raise InputError(Issue(f"With these changes the power flow has no solution in {when}.", "Undo some."))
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
        return list(tappings(self.study.feeder, self.changes, self.network, self.flows.taps))

    @property
    def tap_changers(self) -> list[Regulator | Transformer | RegulatedLine]:
        return [each.unit for each in self._tappings]

    @property
    def regulator_taps(self) -> list[Floats]:
        return [each.taps for each in self._tappings]

    @cached_property
    def existing_on(self) -> Floats:
        """[period, existing bank]. One that is removed is never on."""
        on = np.tile([float(bank.is_on) for bank in self.study.feeder.existing], (self.network.periods, 1))
        on[:, [change.index for change in of_kind(BankMove, self.changes) if change.to_bus is None]] = 0
        if controlled := [bank.number for bank in self.network.controlled]:
            on[:, controlled] = self.flows.taps[-len(controlled) :].T
        return on

    @cached_property
    def hunting_banks(self) -> list[ExistingBank]:
        known: dict[object, list[ExistingBank]] = self.as_built.memo.get("hunting", {})
        if (key := (self.changes, frozenset(self.banks), self.study.settings.bank_model)) not in known:
            found = hunting_banks(self.network, self.cases(self.on), self.flows.taps)
            known = self.as_built.memo["hunting"] = dict([*known.items(), (key, found)][-_RUNS_KEPT:])
        return known[key]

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
            annual_cost=float(self.prices.cost(self.prices.power(flows))) + self.bank_cost,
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
            regulators=self._duties,
            loss_at_source_peak_kw=float(self.loss_kw[flows.source_p.argmax()]),
        )

    @cached_property
    def settled_tappings(self) -> list[Tapping]:
        """For counting operations. Taps go from the files' places to new set points only once, so on a typical day
        these are of the day after."""
        profile, network = self.study.profile, self.network
        is_typical_day = profile.clock_h is not None and not profile.consecutive and network.periods > 1
        if not (network.phases and is_typical_day and of_kind(SetPoint, self.changes)):
            return self._tappings
        starts = np.broadcast_to(self.flows.taps[:, -1:], self.flows.taps.shape)
        taps = solve(replace(network, starts=starts), self.cases(self.on), in_sequence=True).taps
        return list(tappings(self.study.feeder, self.changes, network, taps))

    @cached_property
    def _duties(self) -> tuple[RegulatorDuty, ...]:
        pairs = zip(self._tappings, self.settled_tappings, strict=True)
        return tuple(duty(first, settled.taps, self.study.profile, self.network) for first, settled in pairs)

    @cached_property
    def regulator_amps(self) -> dict[NewRegulator, float]:
        """The most that each new regulator carries, on its highest phase in its busiest period."""
        found = {}
        for new in of_kind(NewRegulator, self.changes):
            node = self.network.index[new.to_bus]
            squared = self.flows.watched[I_SQUARED, self.network.new_regulators.index(node)]
            found[new] = float(self.snapshot(int(squared.argmax())).amps[node])
        return found

    def _regulator_breaches(self) -> Iterator[Breach]:
        settings = self.study.settings
        for new, amps in self.regulator_amps.items():
            if amps > settings.regulator_rating:
                where = f"the new regulator from bus {new.from_bus} to bus {new.to_bus}"
                yield Breach(
                    "regulator_rating", f"{where} carries {amps:,.0f} A, above {settings.regulator_rating:,g}."
                )
        if settings.max_tap_operations is not None:
            is_today = not (self.banks or self.changes)
            todays = (
                () if not settings.no_worse else (self if is_today else Operation(self.study, self.as_built))._duties
            )
            yield from operation_breaches(self._duties, settings.max_tap_operations, todays)

    def _breaches(self) -> list[Breach]:
        settings, nodes, kvar = self.study.settings, self.nodes[None], np.array([[bank.kvar for bank in self.banks]])
        found = [
            Breach(limit, self._describe(limit, int(excess.argmax())))
            for limit, excess in flow_excess(settings, self.flows).items()
            if excess.max() > 0
        ]
        for limit, excess in plan_excess(settings, self.network, nodes, kvar, np.array([self.bank_cost])).items():
            if excess[0] > 0:
                bought = "banks and regulators" if self.regulator_amps else "banks"
                figure = {
                    "budget": f"the {bought} cost {self.bank_cost:,.0f} {settings.currency} a year",
                    "max_kvar": f"the banks total {kvar.sum():,.0f} kvar",
                    "min_spacing_km": f"two banks are {closest_km(self.network, nodes, kvar > 0)[0]:.2f} km apart",
                }[limit]
                found.append(Breach(limit, f"{figure}, and the limit is {getattr(settings, limit):,g}."))
        return [*found, *self._regulator_breaches()]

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

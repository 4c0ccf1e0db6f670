"""A three-phase study as the search sees it. An option is a size on its phases, so a single-phase size gives three."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from engine.costing.basis import for_ranking
from engine.costing.objective import Prices, pu_per_kvar
from engine.model.prices import annual_cost, is_of_size, priced_sizes, sizes_on_offer
from engine.model.study import Bank, Size, Study
from engine.powerflow.cases import ALL_PHASES, PHASE_CODES, Cases
from engine.powerflow.compute import Flags, Ints
from engine.powerflow.network import Network
from engine.search.named_buses import check_named_buses
from engine.search.problem import Problem, distinct, nothing_on_offer, unbarred_buses
from engine.search.siting.programme import EMPTY

PHASE_NAMES = {code: name for name, code in PHASE_CODES.items()}


@dataclass(frozen=True, kw_only=True)
class PhasedProblem(Problem):
    """Its network has the regulators at mid-band. Banks may share a bus, but not a phase of it."""

    phase: Ints  # by option, as PHASE_CODES; the three-phase options come first
    pins: Ints  # the pinned banks' codes
    margins: dict[str, float] = field(default_factory=dict)  # by limit: how much tighter it is held than it is set

    @property
    def wiring(self) -> Ints:
        return self.phase

    @cached_property
    def start(self) -> Ints:
        return self.padded(np.sort(self.pins))

    def cases(self, plans: Ints) -> Cases:
        nodes, q, phase = self.nodes(plans), self.of_slots(self.q, plans), self.phase[self.option(plans)]
        return Cases.of_plans(nodes, q, len(self.weight), self.is_impedance, phase)

    def permitted(self, plans: Ints) -> Ints:
        plans = np.sort(plans)
        fits = (self.sites[self.nodes(plans), self.option(plans)] | (plans == EMPTY)).all(axis=1)
        fits &= (plans != EMPTY).sum(axis=1) <= self.most
        for pin in self.pins:
            fits &= (plans == pin).any(axis=1)
        plans = plans[fits]
        return distinct(plans[~self.share_a_phase(plans)])[0]

    def share_a_phase(self, plans: Ints) -> Flags:
        """Whether two of each plan's banks are on one phase of one bus."""
        nodes, phase = self.nodes(plans), self.phase[self.option(plans)]
        bits = np.where(plans == EMPTY, 0, np.where(phase == ALL_PHASES, 0b111, 1 << phase))
        clashes = np.zeros(len(plans), dtype=bool)
        for a, b in combinations(range(plans.shape[1]), 2):
            clashes |= (nodes[:, a] == nodes[:, b]) & (bits[:, a] & bits[:, b] > 0)
        return clashes

    def banks(self, plan: Ints) -> tuple[Bank, ...]:
        options = self.option(np.sort(plan[plan != EMPTY]))
        placed = zip(super().banks(plan), self.phase[options].tolist(), strict=True)
        return tuple(replace(bank, phases=PHASE_NAMES[phase]) for bank, phase in placed)

    def plan_of(self, banks: Sequence[Bank]) -> Ints:
        codes = []
        for bank in banks:
            is_alike = (self.kvar == bank.kvar) & (self.switched == bank.switched)
            option = np.argmax(is_alike & (self.phase == PHASE_CODES[bank.phases]))
            codes.append(self.network.index[bank.bus] * self.options + option)
        return np.array(codes, dtype=np.int64)

    def only_at(self, nodes: Flags) -> Self:
        return self.only(nodes[:, None])

    def only(self, is_kept: Flags) -> Self:
        """`is_kept` spreads to [bus, option]. The pinned banks stay."""
        sites = self.sites.copy()
        sites[:, :-1] &= is_kept
        sites[self.nodes(self.pins), self.option(self.pins)] = True
        return replace(self, sites=sites)

    def count_plans(self) -> float:
        """An overestimate, since it lets banks share a phase of a bus."""
        choices, ways, count = float(self.sites[:, :-1].sum() - len(self.pins)), 1.0, 1.0
        for banks in range(self.most - len(self.pins)):
            ways *= max(choices - banks, 0) / (banks + 1)
            count += ways
        return count

    def every_plan(self) -> Iterator[Ints]:
        """In a batch for each number of banks. Only where `count_plans` is small."""
        codes = np.setdiff1d(np.flatnonzero(self.sites[:, :-1]), self.pins)
        plans, last = self.start[None], np.array([EMPTY])
        yield plans
        for slot in range(self.most - len(self.pins)):
            rows, added = np.nonzero(codes > last[:, None])
            plans, last = plans[rows], codes[added]
            plans[:, slot] = last
            is_apart = ~self.share_a_phase(plans)
            plans, last = plans[is_apart], last[is_apart]
            yield np.sort(plans)

    def balanced(self) -> Problem | None:
        """Its three-phase banks on the balanced model. None where there are no such banks to choose."""
        options = np.flatnonzero(self.phase == ALL_PHASES)
        is_single = self.phase[self.option(self.pins)] != ALL_PHASES
        sites = np.c_[self.sites[:, options], np.ones(len(self.sites), dtype=bool)]
        sites[self.nodes(self.pins[~is_single]), -1] = False
        most = min(self.most - int(is_single.sum()), int(sites[:, :-1].any(axis=1).sum()))
        if not most:
            return None
        return Problem(
            network=self.network.balanced,
            settings=self.settings,
            weight=self.weight,
            peak_weight=self.peak_weight,
            kvar=self.kvar[options],
            cost=self.cost[options],
            switched=self.switched[options],
            pu_per_kvar=self.pu_per_kvar,
            sites=sites,
            most=most,
        )

    def from_balanced(self, balanced: Problem, plans: Ints) -> Ints:
        """The same plans in this problem's codes, with any pinned single-phase banks."""
        codes = np.where(plans == EMPTY, EMPTY, self.codes(balanced.nodes(plans), balanced.option(plans)))
        rows = [self.padded(np.union1d(plan, self.pins)) for plan in codes]
        return np.array(rows, dtype=np.int64).reshape(len(plans), len(self.start))


def pose_in_phases(study: Study, network: Network) -> PhasedProblem:
    settings, on_offer = study.settings, sizes_on_offer(study)
    # A single-phase bank may be pinned even where the search may add none.
    sizes = [
        size for size in priced_sizes(study) if size in on_offer or any(is_of_size(p, size) for p in settings.pinned)
    ]
    options = [(size, ALL_PHASES) for size in sizes if size.phases == 3]
    options += [(size, phase) for phase in range(3) for size in sizes if size.phases == 1]
    if not options:
        raise nothing_on_offer()
    check_named_buses(study, network)
    fits = np.c_[network.may_hold_single_phase, network.may_hold_bank] & unbarred_buses(settings, network)[:, None]
    phase = np.array([phase for _, phase in options], dtype=np.int64)
    sites = fits[:, phase] & [size in on_offer for size, _ in options]
    if settings.at:
        sites &= np.isin(np.arange(len(network)), [network.index[bus] for bus in settings.at])[:, None]
    pins = np.array([_code_of_pin(pin, network, options) for pin in settings.pinned], dtype=np.int64)
    for node, option in zip(*np.divmod(pins, len(options)), strict=True):
        sites[node, (phase == phase[option]) | (phase == ALL_PHASES) | (phase[option] == ALL_PHASES)] = False
    sites[np.divmod(pins, len(options))] = True
    sites &= settings.max_banks > 0
    single_places = sum(sites[:, phase == each].any(axis=1).astype(int) for each in range(3))
    smooth = for_ranking(network, reads_loading=settings.max_loading is not None)
    prices = Prices.of(study, smooth)
    return PhasedProblem(
        network=smooth,
        settings=settings,
        weight=prices.by_period,
        peak_weight=prices.of_greatest,
        consumption=prices.consumption,
        kvar=np.array([size.kvar for size, _ in options], dtype=float),
        cost=np.array([annual_cost(size, settings) for size, _ in options], dtype=float),
        switched=np.array([size.switched for size, _ in options]),
        pu_per_kvar=pu_per_kvar(settings, network.kv[network.zones.is_main_level.argmax()]),
        sites=np.c_[sites, np.ones(len(network), dtype=bool)],
        most=min(settings.max_banks, int(np.maximum(single_places, sites.any(axis=1)).sum())),
        phase=phase,
        pins=pins,
    )


def _code_of_pin(pin: Bank, network: Network, options: list[tuple[Size, int]]) -> int:
    is_pinned = [phase == PHASE_CODES[pin.phases] and is_of_size(pin, size) for size, phase in options]
    return network.index[pin.bus] * len(options) + is_pinned.index(True)

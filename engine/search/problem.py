"""A study as the search sees it: arrays, and plans as rows of codes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.costing.limits import LIMIT_ROUNDING
from engine.costing.objective import Consumption, Prices, pu_per_kvar
from engine.model.issues import InputError, Issue, some
from engine.model.prices import annual_cost, sizes_on_offer
from engine.model.study import Bank, Settings, Study
from engine.powerflow.cases import Cases
from engine.powerflow.compute import Flags, Floats, Ints
from engine.powerflow.network import Network
from engine.search.named_buses import check_named_buses
from engine.search.siting.programme import EMPTY
from engine.search.siting.states import States, states_for


@dataclass(frozen=True)
class Problem:
    network: Network
    settings: Settings
    weight: Floats  # money a year for 1 pu lost in each period
    peak_weight: float  # and for 1 pu of the greatest loss
    kvar: Floats  # by option, as are the next two
    cost: Floats
    switched: Flags
    pu_per_kvar: float
    sites: Flags  # [bus, option], with "no bank" last: what is permitted
    most: int
    fixed_cost: float = 0.0  # of changes besides the new banks
    consumption: Consumption | None = None  # where the source is priced

    @property
    def options(self) -> int:
        return len(self.kvar)

    @property
    def q(self) -> Floats:
        return np.asarray(self.kvar * self.pu_per_kvar)

    @property
    def wiring(self) -> Ints:
        """By option. Banks of one size are the same while on only if this is the same too."""
        return np.zeros(self.options, dtype=np.int64)

    @property
    def is_impedance(self) -> bool:
        return self.settings.bank_model == "impedance"

    @property
    def may_switch(self) -> bool:
        return bool(self.sites[:, :-1][:, self.switched].any())

    @property
    def prices(self) -> Prices:
        return Prices(self.weight, self.peak_weight, self.consumption)

    @property
    def linear_weight(self) -> Floats:
        return self.prices.linear(self.network.peak)

    @cached_property
    def states(self) -> States:
        return states_for(self.kvar, self.pu_per_kvar, self.most, self.network.parent)

    @cached_property
    def site_costs(self) -> Floats:
        """For models in which every bank is always on, where a dearer twin of the same size could only repeat it."""
        permitted = self.sites.copy()
        rank = np.argsort(np.argsort(self.cost, kind="stable"))
        for option, twin in np.argwhere((self.kvar[:, None] == self.kvar) & (rank[:, None] > rank)):
            permitted[:, option] &= ~self.sites[:, twin]
        return np.where(permitted, np.r_[self.cost, 0.0], np.inf)

    @cached_property
    def start(self) -> Ints:
        """The pinned banks alone."""
        nodes = np.flatnonzero(~self.sites[:, -1])
        return self.padded(self.codes(nodes, self.sites[nodes].argmax(axis=1)))

    @cached_property
    def same_place(self) -> Ints | None:
        """By code, with EMPTY last: that of the same bank at the first bus of its junction. None without switches."""
        junction = self.network.junction
        if (junction == np.arange(len(junction))).all():
            return None
        return np.asarray(np.r_[self.codes(junction[:, None], np.arange(self.options)).ravel(), EMPTY])

    def padded(self, codes: Ints) -> Ints:
        used = codes[codes != EMPTY]
        return np.asarray(np.r_[np.full(max(self.most, 1) - len(used), EMPTY), used], dtype=np.int64)

    def nodes(self, plans: Ints) -> Ints:
        return np.maximum(plans, 0) // self.options

    def option(self, plans: Ints) -> Ints:
        """An empty slot gives the last option, so mask those."""
        return np.asarray(plans % self.options)

    def codes(self, nodes: Ints, option: Ints) -> Ints:
        return np.asarray(nodes * self.options + option, dtype=np.int64)

    def of_slots(self, by_option: Floats | Flags, plans: Ints) -> Floats:
        return np.where(plans == EMPTY, 0.0, by_option[self.option(plans)])

    def injection(self, plan: Ints) -> Floats:
        return np.bincount(self.nodes(plan), self.of_slots(self.q, plan), len(self.network)).astype(float)

    def cases(self, plans: Ints) -> Cases:
        """With every bank on."""
        return Cases.of_plans(self.nodes(plans), self.of_slots(self.q, plans), len(self.weight), self.is_impedance)

    def permitted(self, plans: Ints) -> Ints:
        """Those of the plans that may be built, each once."""
        plans = np.sort(plans)
        nodes, used = self.nodes(plans), plans != EMPTY
        fits = (self.sites[nodes, self.option(plans)] | ~used).all(axis=1) & (used.sum(axis=1) <= self.most)
        fits &= ~((nodes[:, 1:] == nodes[:, :-1]) & used[:, :-1]).any(axis=1)
        fits &= np.isin(plans, self.start[self.start != EMPTY]).sum(axis=1) == (self.start != EMPTY).sum()
        return distinct(plans[fits])[0]

    def banks(self, plan: Ints) -> tuple[Bank, ...]:
        used = np.sort(plan[plan != EMPTY])
        places = zip(self.nodes(used).tolist(), self.option(used).tolist(), strict=True)
        return tuple(Bank(self.network.tree.buses[j], float(self.kvar[c]), bool(self.switched[c])) for j, c in places)

    def plan_of(self, banks: Sequence[Bank]) -> Ints:
        """Their codes, in their order. Each must be of a size on offer."""
        options = [np.argmax((self.kvar == bank.kvar) & (self.switched == bank.switched)) for bank in banks]
        nodes = [self.network.index[bank.bus] for bank in banks]
        return self.codes(np.array(nodes), np.array(options))

    def only_at(self, nodes: Flags) -> Self:
        sites = self.sites.copy()
        sites[~nodes & sites[:, -1], :-1] = False
        return replace(self, sites=sites)

    def during(self, periods: Ints, place: Ints | None = None) -> Self:
        """Some periods only. They are no longer a day, so switchings are not counted.

        Where they stand for all, `place` gives every period's stand-in among them.
        """
        weight = self.weight[periods] if place is None else np.bincount(place, self.weight, len(periods)).astype(float)
        return replace(
            self,
            network=self.network.during(periods),
            weight=weight,
            consumption=self.consumption and self.consumption.during(periods, place),
            settings=replace(self.settings, max_switchings=None),
        )


def distinct(plans: Ints) -> tuple[Ints, Ints]:
    """The different rows, and which of them each row is."""
    order = np.lexsort(plans.T[::-1])
    ranked = plans[order]
    is_new = np.r_[True, (ranked[1:] != ranked[:-1]).any(axis=1)][: len(plans)]
    which = np.empty(len(plans), dtype=np.int64)
    which[order] = is_new.cumsum() - 1
    return ranked[is_new], which


def _named(network: Network, buses: Iterable[str]) -> Flags:
    return np.isin(np.arange(len(network)), [network.index[bus] for bus in buses])


def unbarred_buses(settings: Settings, network: Network) -> Flags:
    """Those that the settings leave open to a new bank."""
    is_open = ~_named(network, settings.exclude)
    if settings.allow:
        is_open &= _named(network, settings.allow)
    if settings.min_spacing_km and not settings.may_change_existing:
        is_open &= network.km_to_existing >= settings.min_spacing_km * (1 - LIMIT_ROUNDING)
    return is_open


def nothing_on_offer() -> InputError:
    remedy = "Add some, or solve in three phases and allow single-phase banks."
    return InputError(Issue("The cost table has no three-phase banks.", remedy, choice="single_phase_banks"))


def permitted_sites(study: Study, network: Network) -> Flags:
    settings, sizes = study.settings, sizes_on_offer(study)
    if not sizes:
        raise nothing_on_offer()
    if single := [bank.bus for bank in settings.pinned if bank.phases != "ABC"]:
        message = f"A single-phase bank is pinned at bus {some(single)}, and the balanced model has no phases."
        raise InputError(Issue(message, "Solve in three phases, or unpin the bank.", choice="pinned"))
    check_named_buses(study, network)
    candidates = network.may_hold_bank & unbarred_buses(settings, network)
    if settings.at:
        candidates &= _named(network, settings.at)
    sites = np.c_[np.repeat(candidates[:, None], len(sizes), axis=1), np.ones(len(network), dtype=bool)]
    for pin in settings.pinned:
        sites[network.index[pin.bus]] = [*((s.kvar, s.switched) == (pin.kvar, pin.switched) for s in sizes), False]
    if not settings.max_banks:
        sites[:, :-1] = False
    return np.asarray(sites)


def pose(study: Study, network: Network) -> Problem:
    settings, sizes, sites = study.settings, sizes_on_offer(study), permitted_sites(study, network)
    prices = Prices.of(study, network)
    return Problem(
        network=network,
        settings=settings,
        weight=prices.by_period,
        peak_weight=prices.of_greatest,
        consumption=prices.consumption,
        kvar=np.array([size.kvar for size in sizes], dtype=float),
        cost=np.array([annual_cost(size, settings) for size in sizes], dtype=float),
        switched=np.array([size.switched for size in sizes]),
        pu_per_kvar=pu_per_kvar(settings, network.kv[network.may_hold_bank.argmax()]),
        sites=sites,
        most=min(settings.max_banks, int(sites[:, :-1].any(axis=1).sum())),
    )

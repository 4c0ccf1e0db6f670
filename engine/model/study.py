"""Everything that a plan depends on."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from engine.model.elements import BankControl
from engine.model.feeder import Feeder
from engine.model.issues import Issue, some
from engine.model.options import Group, Scope, declare, value_errors
from engine.model.profile import HOURS_PER_YEAR, Profile

MOST_BANKS = 20
MOST_SIZES = 100
_MONEY = (0, 1e15)
_VOLTAGE_PU = (0.5, 1.5)
_POWER_FACTOR = (0.1, 1)
MOST_REGULATORS = 4
RemedyKind = Literal["nothing", "set-points", "banks", "banks-and-set-points", "regulator"]
REMEDIES: dict[RemedyKind, str] = {
    "nothing": "Do nothing",
    "set-points": "Set points only",
    "banks": "Banks only",
    "banks-and-set-points": "Banks with set points",
    "regulator": "With a regulator",
}


@dataclass(frozen=True)
class Bank:
    bus: str
    kvar: float
    switched: bool = False
    schedule: str | None = None  # "1" or "0" for each period
    phases: str = "ABC"  # or "A", "B" or "C"
    control: BankControl | None = None  # the field controller that gives the schedule; None where that is the ideal one
    starts_closed: bool = False  # under that controller, before the first period

    def __post_init__(self) -> None:
        if self.schedule is None:  # a bank that is to be scheduled afresh is to be tuned afresh
            object.__setattr__(self, "control", None)
            object.__setattr__(self, "starts_closed", False)


@dataclass(frozen=True)
class Size:
    """A row of the cost table. Its yearly figure and its purchase, installation and upkeep add up."""

    kvar: float
    cost_per_kvar_year: float = 0.0
    switched: bool = False
    purchase: float = 0.0
    installation: float = 0.0
    upkeep_per_year: float = 0.0
    phases: int = 3  # or 1


@dataclass(frozen=True)
class Catalog:
    name: str
    sizes: tuple[Size, ...]


@dataclass(frozen=True)
class Settings:
    """Prices, limits and how to search. The defaults are the paper's assumptions."""

    # fmt: off
    energy_price: float = declare(
        168 / HOURS_PER_YEAR, "number", "Energy price ({money} per kWh lost)",
        "Money per kWh lost; 168/8760 unless given.", Group.PRICES, within=(0, 1e9),
    )
    currency: str = declare("USD", "text", "Currency label", "A label for sums of money.", Group.PRICES)
    max_banks: int = declare(
        3, "whole", "Most new banks",
        "At most this many new banks; 3 unless given.", Group.PRICES, within=(0, MOST_BANKS),
    )
    site_cost: float = declare(
        0.0, "number", "Cost per site ({money} a year)",
        "Money a year per site.", Group.PRICES, within=_MONEY,
    )

    objective: Literal["losses", "source"] = declare(
        "losses", "word", "Price",
        "Price the losses, or all that the source supplies.", Group.SOURCE,
        words={"losses": "The losses only", "source": "All that the source supplies"},
    )
    retail_price: float = declare(
        0.0, "number", "Retail price ({money} per kWh sold)",
        "Money earned per kWh sold, where the source is priced.", Group.SOURCE, within=(0, 1e9),
    )
    cvr_factor: float = declare(
        0.0, "number", "CVR factor for kW",
        "The exponent of voltage for the kW of loads that state none.", Group.SOURCE, scope=Scope.FILES, within=(0, 2),
    )
    cvr_factor_q: float = declare(
        0.0, "number", "CVR factor for kvar",
        "The same for their kvar.", Group.SOURCE, scope=Scope.FILES, within=(0, 8),
    )

    vmin: float | None = declare(
        None, "number", "Lowest voltage (pu)",
        "Lowest voltage, pu.", Group.LIMITS, within=_VOLTAGE_PU,
    )
    vmax: float | None = declare(
        None, "number", "Highest voltage (pu)",
        "Highest voltage, pu.", Group.LIMITS, within=_VOLTAGE_PU,
    )
    service_vmin: float | None = declare(
        None, "number", "Lowest voltage at a customer (pu)",
        "Lowest voltage at the loads, on each one's own rating.", Group.LIMITS, within=_VOLTAGE_PU,
    )
    service_vmax: float | None = declare(
        None, "number", "Highest voltage at a customer (pu)",
        "Highest voltage at the loads.", Group.LIMITS, within=_VOLTAGE_PU,
    )
    secondary_drop: float = declare(
        0.0, "number", "Drop in secondaries that are not modelled (pu)",
        "From the primary to a customer at peak, where secondaries are not modelled.", Group.LIMITS, within=(0, 0.2),
    )
    no_worse: bool = declare(
        False, "flag", "Where a limit is broken today, no worse than today",
        "Where today's feeder breaks a limit, ask only that it gets no worse there.", Group.LIMITS,
    )
    min_pf: float | None = declare(
        None, "number", "Lowest power factor, lagging",
        "Lowest lagging power factor at the source.", Group.LIMITS, within=_POWER_FACTOR,
    )
    min_leading_pf: float | None = declare(
        None, "number", "Lowest power factor, leading",
        "Lowest leading power factor at the source.", Group.LIMITS, within=_POWER_FACTOR,
    )
    max_loading: float | None = declare(
        None, "number", "Highest loading (% of rating)",
        "Highest current, as a share of each rating.", Group.LIMITS, within=(0.05, 5), in_percent=True,
    )
    budget: float | None = declare(
        None, "number", "Budget ({money} a year)",
        "Money a year for equipment; in a portfolio, for all its feeders.", Group.LIMITS, within=_MONEY,
    )
    max_kvar: float | None = declare(
        None, "number", "Most new kvar in all",
        "New kvar in all.", Group.LIMITS, within=(0, 1e9),
    )
    min_spacing_km: float | None = declare(
        None, "number", "Least distance between banks (km)",
        "Least distance between banks.", Group.LIMITS, within=(0, 1000),
    )
    allow: tuple[str, ...] = declare(
        (), "buses", "Only these buses",
        "The only buses that may take a bank, such as 12,30.", Group.LIMITS, scope=Scope.FEEDER, blank="any",
    )
    exclude: tuple[str, ...] = declare(
        (), "buses", "Barred buses",
        "Barred buses.", Group.LIMITS, scope=Scope.FEEDER,
    )
    pinned: tuple[Bank, ...] = declare(
        (), "banks", "Pinned banks",
        "Banks that must be in the plan, such as 30:900.", Group.LIMITS, scope=Scope.FEEDER,
    )

    bank_model: Literal["constant-kvar", "impedance"] = declare(
        "constant-kvar", "word", "New banks are",
        "How new banks answer to voltage.", Group.BANKS,
        words={"constant-kvar": "Constant kvar", "impedance": "Impedance: kvar follows V²"},
    )
    bank_rated_kv: float | None = declare(
        None, "number", "New banks' rated voltage (kV)",
        "The new banks' rated voltage.", Group.BANKS, scope=Scope.FILES, within=(0.1, 800), blank="the feeder's",
    )
    single_phase_banks: bool = declare(
        False, "flag", "Allow single-phase banks",
        "Allow the cost table's rows of one phase.", Group.BANKS,
    )
    switched_cost: float | None = declare(
        None, "number", "Switching costs extra ({money} a year)",
        "Allow switched banks, at this much more a year each.", Group.BANKS, within=_MONEY, blank="as in the table",
    )
    max_switchings: int | None = declare(
        None, "whole", "Most switchings a day",
        "On/off changes of each bank in a day.", Group.BANKS, within=(0, 96),
    )
    remove_cost: float | None = declare(
        None, "number", "Removing an existing bank ({money} a year)",
        "Allow an existing bank to be removed, at this much a year.", Group.BANKS, within=_MONEY, blank="not allowed",
    )
    move_cost: float | None = declare(
        None, "number", "Moving an existing bank ({money} a year)",
        "Allow one to be moved, at this much a year.", Group.BANKS, within=_MONEY, blank="not allowed",
    )

    retune: bool = declare(
        False, "flag", "Set points may change",
        "Set points of existing regulators and banks may change.", Group.VOLTAGE,
    )
    set_point_step: float = declare(
        0.5, "number", "Step of a set point (V)",
        "The step that a relay takes, in volts; 0.5 unless given.", Group.VOLTAGE, within=(0.1, 2),
    )
    max_tap_operations: float | None = declare(
        None, "number", "Most tap operations a year",
        "Steps of each regulator's busiest tap in a year.", Group.VOLTAGE, within=(0, 1e7),
    )
    max_regulators: int = declare(
        0, "whole", "Most new regulators",
        "At most this many new line regulators; 0 unless given.", Group.VOLTAGE, within=(0, MOST_REGULATORS),
    )
    regulator_cost: float = declare(
        0.0, "number", "Cost of a regulator ({money} a year)",
        "Money a year for each new regulator.", Group.VOLTAGE, within=_MONEY,
    )
    regulator_rating: float = declare(
        668.0, "number", "Rating of a regulator (A)",
        "The most current through a new regulator; 668 A unless given.", Group.VOLTAGE, within=(1, 1e4),
    )
    remedy: RemedyKind | None = declare(
        None, "word", "Remedy",
        "Plan one row of the table of remedies.", Group.VOLTAGE, scope=Scope.FEEDER,
        words=REMEDIES, blank="all that is allowed",
    )

    peak_price: float = declare(
        0.0, "number", "Price of peak loss ({money} per kW-year)",
        "Money per kW-year of the greatest loss, or of the source's peak where that is priced.",
        Group.BUSINESS, within=_MONEY,
    )
    life_years: int = declare(
        20, "whole", "Life of a bank (years)",
        "The banks' life; 20 unless given.", Group.BUSINESS, within=(1, 60),
    )
    discount_rate: float = declare(
        0.07, "number", "Discount rate (%)",
        "A fraction; 0.07 unless given.", Group.BUSINESS, within=(0, 0.99), in_percent=True,
    )
    load_growth: float = declare(
        0.0, "number", "Load growth (% a year)",
        "A fraction a year, for the business case.", Group.BUSINESS, within=(-0.2, 0.2), in_percent=True,
    )

    network: Literal["balanced", "three-phase"] | None = declare(
        None, "word", "Power flow",
        "The power flow that prices plans; three-phase for OpenDSS, else balanced.", Group.MODEL, scope=Scope.FILES,
        words={"balanced": "Balanced", "three-phase": "Three phases"}, blank="as suits the files",
    )
    controls: Literal["active", "held"] = declare(
        "active", "word", "Regulators and existing banks",
        "Whether their controllers act, or they stay as in the files.", Group.MODEL,
        words={"active": "Follow their controllers", "held": "Stay as in the files"},
    )

    method: Literal["two-stage", "optimal"] = declare(
        "optimal", "word", "Method",
        "How far the search goes.", Group.SEARCH,
        words={"optimal": "All three stages, with proof", "two-stage": "The paper's two stages"},
    )
    solver: Literal["auto", "cbc", "tree"] = declare(
        "auto", "word", "Stage 1's solver",
        "Stage 1's solver.", Group.SEARCH,
        words={"auto": "Automatic", "cbc": "Pyomo and CBC", "tree": "The tree solver"},
    )
    time_limit: float = declare(
        60.0, "number", "Time limit (s)",
        "Seconds, then the best plan so far; 60 unless given.", Group.SEARCH, within=(0, 1e7),
    )
    at: tuple[str, ...] = declare(
        (), "buses", "Only size the banks (stage 2), at these buses",
        "Size at most one bank at each of these buses, such as 13,24,30.", Group.SEARCH, scope=Scope.FEEDER,
    )
    # fmt: on

    def sizing_at(self, buses: tuple[str, ...]) -> "Settings":
        """With room for a bank at each."""
        needed = len({*buses, *(bank.bus for bank in self.pinned)})
        return replace(self, at=buses, max_banks=max(self.max_banks, min(needed, MOST_BANKS)))

    def for_remedy(self) -> "Settings":
        """With the chosen remedy spelt out as what a search may do."""
        if self.remedy is None:
            return self
        settings = replace(
            self,
            remedy=None,
            retune=self.remedy not in ("nothing", "banks"),
            max_regulators=max(self.max_regulators, 1) if self.remedy == "regulator" else 0,
        )
        if self.remedy in ("nothing", "set-points"):
            return settings.without_banks()
        return settings if self.remedy == "banks" else replace(settings, at=(), method="optimal")

    def without_banks(self) -> "Settings":
        return replace(self, max_banks=0, pinned=(), at=(), method="optimal", remove_cost=None, move_cost=None)

    @property
    def ends_at_stage_2(self) -> bool:
        return bool(self.at) or self.method == "two-stage"

    @property
    def may_change_existing(self) -> bool:
        return not self.ends_at_stage_2 and (self.remove_cost is not None or self.move_cost is not None)

    @property
    def recovery_factor(self) -> float:
        """The share of a capital sum that is paid each year over the bank's life."""
        rate = self.discount_rate
        return rate / (1 - (1 + rate) ** -self.life_years) if rate > 1e-12 else 1 / self.life_years

    @property
    def has_flow_limits(self) -> bool:
        others = (self.vmin, self.vmax, self.min_pf, self.min_leading_pf, self.max_loading)
        return self.has_service_limits or any(limit is not None for limit in others)

    @property
    def has_service_limits(self) -> bool:
        return self.service_vmin is not None or self.service_vmax is not None

    @property
    def has_limits(self) -> bool:
        return self.has_flow_limits or any(x is not None for x in (self.max_kvar, self.budget, self.min_spacing_km))


@dataclass(frozen=True)
class Study:
    feeder: Feeder
    profile: Profile
    catalog: Catalog
    settings: Settings = Settings()
    assumptions: tuple[str, ...] = ()  # made while reading the files
    warnings: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()  # the files' names

    @property
    def network(self) -> Literal["balanced", "three-phase"]:
        return model_for(self.settings, self.feeder)

    @property
    def is_three_phase(self) -> bool:
        return self.network == "three-phase"


def model_for(settings: Settings, feeder: Feeder) -> Literal["balanced", "three-phase"]:
    return settings.network or ("three-phase" if feeder.is_from_opendss else "balanced")


def setting_errors(settings: Settings, feeder: Feeder) -> Iterator[Issue]:
    yield from value_errors(settings)
    if settings.vmin is not None and settings.vmax is not None and settings.vmin >= settings.vmax:
        yield Issue("The lowest voltage allowed is not below the highest.", "Correct one of them.", choice="vmin")
    if (settings.service_vmin or 0) >= (settings.service_vmax or math.inf):
        message = "The lowest voltage allowed at a customer is not below the highest."
        yield Issue(message, "Correct one of them.", choice="service_vmin")
    names = {bus.name for bus in feeder.buses}
    pinned = [bank.bus for bank in settings.pinned]
    lists = {"at": settings.at, "allow": settings.allow, "exclude": settings.exclude, "pinned": pinned}
    for name, buses in lists.items():
        if unknown := [bus for bus in buses if bus not in names]:
            yield Issue(f"The feeder has no bus {some(unknown)}.", "Spell it as the files do.", choice=name)
    if len(set(settings.at)) > MOST_BANKS:
        yield Issue(f"More than {MOST_BANKS} buses are named for banks.", "Name fewer.", choice="at")
    pins_by_phase = Counter((bank.bus, phase) for bank in settings.pinned for phase in bank.phases)
    if crowded := dict.fromkeys(bus for (bus, _), count in pins_by_phase.items() if count > 1):
        message = f"Two banks are pinned at bus {some(crowded)}, and a bus takes one on each phase."
        yield Issue(message, "Unpin one, or pin a larger bank in their place.", choice="pinned")
    if len(pinned) > settings.max_banks:
        message = f"More banks are pinned ({len(pinned)}) than the most new banks allowed ({settings.max_banks})."
        yield Issue(message, "Unpin one, or allow more banks.", choice="pinned")
    if settings.min_spacing_km and not any(line.length_km for line in feeder.lines if line.closed):
        message = "A least distance between banks needs section lengths, and the files give none."
        yield Issue(message, "Add a length column, or clear the limit.", choice="min_spacing_km")
    if settings.max_loading and not feeder.has_ratings:
        message = "A loading limit needs ratings, and the files give none."
        yield Issue(message, "Add a rating_a column, or clear the limit.", choice="max_loading")

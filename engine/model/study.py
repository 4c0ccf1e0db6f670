"""Everything that a plan depends on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Literal

from engine.model.faults import Fault, some
from engine.model.feeder import Feeder
from engine.model.profile import HOURS_PER_YEAR, Profile

MOST_BANKS = 20
MOST_SIZES = 100


@dataclass(frozen=True)
class Bank:
    bus: str
    kvar: float
    switched: bool = False
    schedule: str | None = None  # "1" or "0" for each period


@dataclass(frozen=True)
class Size:
    """A row of the cost table. Its yearly figure and its purchase, installation and upkeep add up."""

    kvar: float
    cost_per_kvar_year: float = 0.0
    switched: bool = False
    purchase: float = 0.0
    installation: float = 0.0
    upkeep_per_year: float = 0.0


@dataclass(frozen=True)
class Catalog:
    name: str
    sizes: tuple[Size, ...]


@dataclass(frozen=True)
class Settings:
    """The defaults are the paper's assumptions. Names follow the command line's options."""

    energy_price: float = 168 / HOURS_PER_YEAR  # per kWh
    peak_price: float = 0.0  # per kW-year of the greatest loss
    currency: str = "USD"
    max_banks: int = 3
    site_cost: float = 0.0  # a year
    bank_model: Literal["constant-kvar", "impedance"] = "constant-kvar"
    bank_rated_kv: float | None = None
    switched_cost: float | None = None  # a year
    max_switchings: int | None = None  # for each bank, a day
    remove_cost: float | None = None  # a year
    move_cost: float | None = None  # a year
    vmin: float | None = None
    vmax: float | None = None
    min_pf: float | None = None
    min_leading_pf: float | None = None
    max_loading: float | None = None  # share of each branch's rating
    max_kvar: float | None = None
    budget: float | None = None  # a year
    min_spacing_km: float | None = None
    allow: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    pinned: tuple[Bank, ...] = ()
    at: tuple[str, ...] = ()
    method: Literal["two-stage", "optimal"] = "optimal"
    solver: Literal["auto", "cbc", "tree"] = "auto"
    time_limit: float = 60.0  # seconds
    life_years: int = 20
    discount_rate: float = 0.07
    load_growth: float = 0.0  # a year

    def sizing_at(self, buses: tuple[str, ...]) -> "Settings":
        """With room for a bank at each."""
        needed = len({*buses, *(bank.bus for bank in self.pinned)})
        return replace(self, at=buses, max_banks=max(self.max_banks, min(needed, MOST_BANKS)))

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
        return any(x is not None for x in (self.vmin, self.vmax, self.min_pf, self.min_leading_pf, self.max_loading))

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


_MONEY = (0, 1e15)
RANGES: dict[str, tuple[float, float]] = {
    "energy_price": (0, 1e9),
    "peak_price": _MONEY,
    "max_banks": (0, MOST_BANKS),
    "site_cost": _MONEY,
    "bank_rated_kv": (0.1, 800),
    "switched_cost": _MONEY,
    "max_switchings": (0, 96),
    "remove_cost": _MONEY,
    "move_cost": _MONEY,
    "vmin": (0.5, 1.5),
    "vmax": (0.5, 1.5),
    "min_pf": (0.1, 1),
    "min_leading_pf": (0.1, 1),
    "max_loading": (0.05, 5),
    "max_kvar": (0, 1e9),
    "budget": _MONEY,
    "min_spacing_km": (0, 1000),
    "time_limit": (0, 1e7),
    "life_years": (1, 60),
    "discount_rate": (0, 0.99),
    "load_growth": (-0.2, 0.2),
}
_WORDS = {
    "bank_model": ("constant-kvar", "impedance"),
    "method": ("two-stage", "optimal"),
    "solver": ("auto", "cbc", "tree"),
}
SETTING_NAMES = frozenset(field.name for field in fields(Settings))


def setting_faults(settings: Settings, feeder: Feeder) -> Iterator[Fault]:
    for name, (least, most) in RANGES.items():
        value = getattr(settings, name)
        if value is not None and not (math.isfinite(value) and least <= value <= most):
            remedy = f"Give a value from {least:g} to {most:,g}."
            yield Fault(f"The setting '{name.replace('_', ' ')}' cannot be {value:g}.", remedy, choice=name)
    for name, words in _WORDS.items():
        if getattr(settings, name) not in words:
            yield Fault(f"'{getattr(settings, name)}' is not known.", f"Choose from {some(words)}.", choice=name)
    if settings.vmin is not None and settings.vmax is not None and settings.vmin >= settings.vmax:
        yield Fault("The lowest voltage allowed is not below the highest.", "Correct one of them.", choice="vmin")
    names = {bus.name for bus in feeder.buses}
    pinned = [bank.bus for bank in settings.pinned]
    lists = {"at": settings.at, "allow": settings.allow, "exclude": settings.exclude, "pinned": pinned}
    for name, buses in lists.items():
        if unknown := [bus for bus in buses if bus not in names]:
            yield Fault(f"The feeder has no bus {some(unknown)}.", "Spell it as the files do.", choice=name)
    if len(set(settings.at)) > MOST_BANKS:
        yield Fault(f"More than {MOST_BANKS} buses are named for banks.", "Name fewer.", choice="at")
    if len(pinned) > settings.max_banks or len(set(pinned)) < len(pinned):
        message = "More banks are pinned than are allowed, in all or at one bus."
        yield Fault(message, "Unpin one, or allow more banks.", choice="pinned")
    lines = [branch for branch in feeder.branches if branch.kind == "line" and branch.closed]
    if settings.min_spacing_km and not any(line.length_km for line in lines):
        message = "A least distance between banks needs section lengths, and the files give none."
        yield Fault(message, "Add a length column, or clear the limit.", choice="min_spacing_km")
    if settings.max_loading and not any(branch.rating_a for branch in feeder.branches):
        message = "A loading limit needs ratings, and the files give none."
        yield Fault(message, "Add a rating_a column, or clear the limit.", choice="max_loading")

"""Customers' demand. BDGD has none at the feeder's peak, so it comes from their monthly energy or highest demand."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from engine.model.elements import Load
from engine.model.profile import Profile, Series
from engine.powerflow.compute import Floats
from engine.reading.account import note
from engine.reading.draft import Placed
from engine.reading.formats.bdgd.codes import is_active, key_of
from engine.reading.formats.bdgd.curves import DAY_TYPES, HOURS_IN_MONTH, MONTHS, PERIOD_HOURS, monthly, typical_days
from engine.reading.formats.bdgd.network import Network
from engine.reading.formats.bdgd.transformers import Place, Places
from engine.reading.formats.export import Export, Row
from engine.reading.questions import power_factor_for

_LOAD_FACTOR = re.compile(r"load factor (1(?:\.0*)?|0?\.\d{1,4})")
_LEAST_LOAD_FACTOR = 0.05
_LEAST_KW = 1e-9  # so that a class's mean may be divided by
_BY_DEMAND = "demand"
_LOAD_FACTORS = (
    *((f"A load factor of {factor}", f"load factor {factor}") for factor in (0.4, 0.5, 0.6, 0.7)),
    ("The mean demand", "load factor 1"),
)


class Customer(NamedTuple):
    row: Row
    place: Place
    curve: str
    mean_kw: Floats  # in each month
    highest_kw: Floats


class Peak(NamedTuple):
    kw: list[float]  # for each customer
    curves: list[str]
    profile: Profile | None = None


def read_demand(network: Network, places: Places) -> None:
    export, customers = network.export, _customers(network, places)
    if not customers:
        return
    peak = _peak(export, customers)
    tables = dict.fromkeys(customer.row.origin._replace(row=0) for customer in customers)
    kvar_per_kw = math.tan(math.acos(power_factor_for(tables, export.choices, export.account)))
    lumped: dict[tuple[Place, str, str], list[tuple[Row, float]]] = defaultdict(list)
    for customer, kw, curve in zip(customers, peak.kw, peak.curves, strict=True):
        is_alone = customer.row.sheet.declared.name == "UCMT"
        lumped[customer.place, curve, customer.row["COD_ID"] if is_alone else ""].append((customer.row, kw))
    for (place, curve, name), members in lumped.items():
        kw = sum(kw for _, kw in members)
        load = Load(
            place.bus,
            kw,
            kw * kvar_per_kw,
            curve=curve,
            phases=place.phases or "ABC",
            connection=place.connection,
            name=name,
            origin=members[0][0].origin,
        )
        network.draft.loads.append(Placed(load, has_phases=bool(place.phases)))
    network.draft.profile = peak.profile


def _customers(network: Network, places: Places) -> list[Customer]:
    customers = []
    for row in network.rows("UCMT", "UCBT", "PIP"):
        mean_kw, highest_kw = monthly(row, "ENE") / HOURS_IN_MONTH, monthly(row, "DEM")
        if not is_active(row):
            row.leave_out("deactivated")
        elif not (row.has("ENE_01") or row.has("DEM_01") or mean_kw.any() or highest_kw.any()):
            row.not_modelled("The customer has no monthly energy (ENE) or demand (DEM).", "it left out")
        elif not (mean_kw.any() or highest_kw.any()):
            row.leave_out("without load")
        elif place := places.of(row):
            customers.append(Customer(row, place, key_of(row, "TIP_CC"), mean_kw, highest_kw))
    return customers


def _peak(export: Export, customers: list[Customer]) -> Peak:
    method, first = export.choices.load_model or "", customers[0].row
    stated = _LOAD_FACTOR.fullmatch(method)
    load_factor = float(stated[1]) if stated and float(stated[1]) >= _LEAST_LOAD_FACTOR else None
    all_have_demand = all(customer.highest_kw.any() for customer in customers)
    if method and not load_factor and method != _BY_DEMAND:
        message = f"'{method}' is not a way to find the demand."
        note(
            export.account.errors,
            message,
            "Write 'load factor 0.5', say.",
            first.origin.file,
            "load_model",
            _LOAD_FACTORS,
        )
    if not method and all(customer.mean_kw.any() or customer.row.has("ENE_01") for customer in customers):
        shapes = typical_days(export, {customer.curve for customer in customers if _has_energy(customer)})
        if shapes:
            offers = (("Use the highest monthly demands", _BY_DEMAND),) if all_have_demand else ()
            message = "Each month's energy (ENE) is spread over its hours by the customers' typical days (CRVCRG)."
            first.assume(message, "load_model", offers)
            return _by_typical_days(customers, shapes)
    else:
        for row in export["CRVCRG"]:
            row.leave_out("not needed for this way to find the demand")
    if load_factor or all_have_demand:
        return _of_the_busiest_month(customers, load_factor or 1.0)
    if export.choices.head_kw:
        first.assume("The demand at the feeder head is shared out by the energy (ENE) of the busiest month.")
        # Highest demands and mean ones are not in proportion, so energy goes first wherever there is some.
        by_energy = [
            each._replace(highest_kw=0 * each.highest_kw) if each.mean_kw.any() else each for each in customers
        ]
        return Peak(_in_busiest_month(by_energy, 1.0)[0], [""] * len(customers))
    lacking = next(customer.row for customer in customers if not customer.highest_kw.any())
    remedy = "Add the table CRVCRG, or give the measured peak at the head, or choose a load factor."
    message = "The customers have monthly energy, which does not say what their peak is."
    note(export.account.errors, message, remedy, lacking.origin.file, "load_model", _LOAD_FACTORS)
    return Peak(_in_busiest_month(customers, 1.0)[0], [""] * len(customers))


def _has_energy(customer: Customer) -> bool:
    return bool(customer.mean_kw.max() > _LEAST_KW)


def _in_busiest_month(customers: list[Customer], load_factor: float) -> tuple[list[float], str]:
    kw = np.array([each.highest_kw if each.highest_kw.any() else each.mean_kw / load_factor for each in customers])
    month = int(kw.sum(axis=0).argmax())
    return kw[:, month].tolist(), MONTHS[month]


def _of_the_busiest_month(customers: list[Customer], load_factor: float) -> Peak:
    kw, month = _in_busiest_month(customers, load_factor)
    for customer in customers:
        if customer.highest_kw.any():
            how, choice = "its highest demand (DEM), as if all peaked together", "head_kw"
        else:
            how, choice = f"its mean demand (from ENE) over a load factor of {load_factor:g}", "load_model"
        customer.row.assume(f"A customer's load is {how}, in the busiest month, {month}.", choice)
    return Peak(kw, [""] * len(customers))


def _by_typical_days(customers: list[Customer], shapes: dict[str, Floats]) -> Peak:
    """Each class keeps its energy in every month, and each customer its energy over the year."""
    curves = [customer.curve if customer.curve in shapes else "" for customer in customers]
    mean_kw: dict[str, Floats] = defaultdict(lambda: np.zeros(len(MONTHS)))
    for customer, curve in zip(customers, curves, strict=True):
        mean_kw[curve] += customer.mean_kw
        if not curve and _has_energy(customer):
            customer.row.warn("CRVCRG has no curve for the customer's TIP_CC, so it follows the other customers.")
    class_kw = {name: kw[:, None, None] * shapes[name] for name, kw in mean_kw.items() if name}
    total_kw = np.sum(list(class_kw.values()), axis=0)
    peak_kw, year_kw = float(total_kw.max()), {name: _mean_of_year(kw) for name, kw in mean_kw.items()}
    # Every load is set at the same multiple of its mean, so that together they make the feeder's peak.
    peak_over_mean = peak_kw / sum(year_kw[name] for name in class_kw)
    profile = Profile(
        "CRVCRG",
        tuple(f"{day} {hour:02}:00" for day in _day_names() for hour in range(24)),
        _series(PERIOD_HOURS),
        _series(total_kw / peak_kw),
        classes={name: _series(kw / (year_kw[name] * peak_over_mean)) for name, kw in class_kw.items()},
        days=tuple(day for day in _day_names() for _ in range(24)),
        clock_h=tuple(float(hour) for _ in _day_names() for hour in range(24)),
    )
    return Peak([_mean_of_year(customer.mean_kw) * peak_over_mean for customer in customers], curves, profile)


def _day_names() -> list[str]:
    return [f"{month} {day}" for month in MONTHS for day in DAY_TYPES.values()]


def _mean_of_year(monthly_kw: Floats) -> float:
    return float(monthly_kw @ HOURS_IN_MONTH / HOURS_IN_MONTH.sum())


def _series(values: Floats) -> Series:
    return tuple(values.ravel().tolist())

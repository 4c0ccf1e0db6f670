"""Seeded studies that are small enough for exhaustive search, with any mixture of equipment, prices and limits."""

from dataclasses import replace

import numpy as np

from engine.model.elements import Transformer
from engine.model.study import Bank, Size
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import KV, awkward, profile_of

# How often each limit on the flows is set.
FLOW_LIMITS = {
    "vmin": 0.55,
    "vmax": 0.4,
    "service_vmin": 0.1,
    "service_vmax": 0.1,
    "min_pf": 0.2,
    "min_leading_pf": 0.2,
    "max_loading": 0.2,
}


def random_study(seed, **settings):
    """`settings` replace what was drawn before the limits are placed, and again afterwards.

    Each limit lies near what some plan does, so that it often binds, and now and then leaves no plan.
    """
    random = np.random.default_rng([seed, 3])
    is_switched, banks = random.random() < 0.6, int(random.choice([1, 2, 3, 4], p=[0.1, 0.4, 0.4, 0.1]))
    banks = min(banks, 3) if is_switched else banks
    equipment = {name: random.random() < 0.35 for name in ("shunts", "cores", "ratios", "source")}
    buses = int(random.integers(5, 10 if banks < 3 else 8))
    study = awkward(seed, buses, max_banks=banks, **equipment)
    study = _within_reason(_with_curve(study, random, is_switched))
    study = _with_prices(study, random, is_switched)
    study = changed(study, **settings)
    study = _with_flow_limits(study, random)
    return changed(_with_plan_limits(study, random), **settings)


def changed(study, **settings):
    return replace(study, settings=replace(study.settings, **settings))


def _with_curve(study, random, is_switched):
    if not is_switched and random.random() < 0.5:
        return study
    periods = min(int(random.integers(2, 9)), 6 if study.settings.max_banks < 3 else 4)  # every schedule is tried
    load = random.uniform(0.15, 1, periods)
    if random.random() < 0.6:  # up and down more than once, so that a limit on switchings can bind
        load = random.uniform(0.6, 1, periods) * np.resize([1, 0.3], periods)
    load *= max(study.profile.load) / load.max()  # the feeder was sized for that peak
    profile = profile_of(load, random.random(periods) * max(study.profile.pv or [1.0]))
    if random.random() < 0.3:
        profile = replace(profile, load_q=tuple(load * random.uniform(0.6, 1, periods)))
    if random.random() < 0.3:
        profile = replace(profile, hours=tuple(random.uniform(0.5, 8, periods)))
    if random.random() < 0.25:
        profile = replace(profile, price=tuple(random.uniform(0, 0.1, periods) * (random.random(periods) < 0.85)))
    if periods > 3 and random.random() < 0.2:
        profile = replace(profile, days=("winter",) * (periods - 2) + ("summer",) * 2)
    return replace(study, profile=profile)


def _within_reason(study):
    """With less load and generation, until today's voltages lie between 0.72 and 1.25 pu."""
    today, feeder = Exhaustive(changed(study, max_banks=0)), study.feeder
    if today.is_solved.all() and today.vm_pu.min() > 0.72 and today.vm_pu.max() < 1.25:
        return study
    loads = tuple(replace(load, p_kw=0.8 * load.p_kw, q_kvar=0.8 * load.q_kvar) for load in feeder.loads)
    generators = tuple(replace(unit, p_kw=0.5 * unit.p_kw) for unit in feeder.generators)
    lighter = replace(feeder, loads=loads, generators=generators)
    return _within_reason(replace(study, feeder=lighter)) if feeder.load_kw > 100 else study


def _with_prices(study, random, is_switched):
    settings = {
        "bank_model": "impedance" if random.random() < 0.6 else "constant-kvar",
        "bank_rated_kv": KV * random.uniform(0.95, 1.1) if random.random() < 0.1 else None,
        "energy_price": float(random.choice([0.005, 0.02, 0.06])),
        "site_cost": random.uniform(0, 400) * (random.random() < 0.4),
        "peak_price": random.uniform(10, 200) * (random.random() < 0.25),
    }
    sizes = study.catalog.sizes
    if is_switched:
        sizes = sizes[-3:]
        settings["max_switchings"] = [None, None, 0, 2, 2, 2, 4][random.integers(7)]
        if random.random() < 0.6:
            settings["switched_cost"] = float(random.choice([0, 20, 100, 700]))
        else:  # rows of their own: a size may be on offer in one kind only, or be cheaper switched
            switched = [Size(size.kvar, 0, True, purchase=size.kvar * random.uniform(2, 45)) for size in sizes]
            sizes = (*sizes[random.integers(2) :], *switched[: len(sizes) - random.integers(2)])
    return changed(replace(study, catalog=replace(study.catalog, sizes=sizes)), **settings)


def _rated(feeder, random):
    """Near what the whole load draws, so that the first branches are the most loaded."""
    whole_kva = sum(abs(complex(load.p_kw, load.q_kvar)) for load in feeder.loads)

    def rated(branch):
        kva = whole_kva * random.uniform(0.7, 1.2)
        if isinstance(branch, Transformer):
            return replace(branch, rating_kva=kva)
        return replace(branch, rating_a=kva / KV / 3**0.5)

    kinds = ("lines", "regulators", "transformers")
    return replace(feeder, **{kind: tuple(map(rated, getattr(feeder, kind))) for kind in kinds})


def _worst_readings(search, plans, random):
    """By limit and plan, signed so that more is worse. Where banks may switch, some are off in the lighter periods."""
    load, may_switch = np.array(search.study.profile.load), any(is_switched for _, is_switched in search.prices)
    kept = random.integers(3) if may_switch else None
    rows = [np.where(load < np.median(load), search.row[plan[:kept]], search.row[plan]) for plan in plans]
    return {
        name: (-reading if "min" in name else reading)[rows, np.arange(len(load))].max(axis=(1, 2))
        for name, reading in search.readings().items()
    }


def _with_flow_limits(study, random):
    names = [name for name, share in FLOW_LIMITS.items() if random.random() < share]
    if "max_loading" in names:
        study = replace(study, feeder=_rated(study.feeder, random))
    if "service_vmin" in names:
        study = changed(study, secondary_drop=random.uniform(0, 0.03))
    search = Exhaustive(study)
    cheapest = tuple(sorted((int(bus), kvar) for bus, kvar, _ in min(search.costs, key=search.costs.get)))
    plans = [cheapest, *(plan for plan in search.plans if search.is_solved[search.row[plan]].all())]
    worst = _worst_readings(search, plans, random)
    # The limits lie between the cheapest plan and another, which does better on many of them.
    merit = sum(worst[name] < worst[name][0] - 1e-4 for name in names) + 1.3 * random.random(len(plans))
    other, limits = merit.argmax(), {}
    for name in names:
        better_by = worst[name][0] - worst[name][other]
        slack = (min(better_by, 0.02) if better_by > 1e-4 else 0.01) * random.uniform(-0.05, 0.9)
        limit = abs(worst[name][other] + slack)
        limits[name] = float(np.clip(limit, 0.1, 0.9999) if "pf" in name else np.clip(limit, 0.5, 1.5))
    for low, high in (("vmin", "vmax"), ("service_vmin", "service_vmax")):
        if limits.get(low, 0) >= limits.get(high, np.inf):
            del limits[high]
    return changed(study, no_worse=bool(random.random() < 0.1), **limits)


def _with_plan_limits(study, random):
    search, settings = Exhaustive(changed(study, max_banks=0)), {}
    buses, offers, banks = [str(bus) for bus in search.buses], list(search.prices), study.settings.max_banks
    if random.random() < 0.2:
        settings["budget"] = banks * np.mean(list(search.prices.values())) * random.uniform(0.4, 1.2)
    if random.random() < 0.15:
        settings["max_kvar"] = banks * np.mean([kvar for kvar, _ in offers]) * random.uniform(0.5, 1.2)
    if random.random() < 0.2:
        settings["min_spacing_km"] = random.uniform(0.3, 3)
    if random.random() < 0.2:
        settings["exclude"] = (buses.pop(random.integers(len(buses))),)
    if random.random() < 0.1:
        settings["allow"] = buses = tuple(buses[1:])
    may_be_too_near = "min_spacing_km" in settings and study.feeder.existing  # such a pin is bad input
    if buses and not may_be_too_near and random.random() < 0.25:
        settings["pinned"] = (Bank(buses[random.integers(len(buses))], *offers[random.integers(len(offers))]),)
    return changed(study, **settings)

"""Small seeded studies that have no plan, and what exhaustive search says of easing their limits."""

from itertools import count

import numpy as np

from tests.support.exhaustive import Exhaustive
from tests.support.random_studies import FLOW_LIMITS, changed, random_study

# One step of ease, as docs/model.md gives it.
STEPS = {
    **{name: -0.001 if "min" in name else 0.001 for name in FLOW_LIMITS},
    **dict.fromkeys(("budget", "max_kvar", "max_banks", "max_switchings"), 1),
    "min_spacing_km": -0.01,
}
_LISTS = ("exclude", "allow", "pinned")


def has_plan(study, **settings):
    return Exhaustive(changed(study, **settings)).least_cost() < np.inf


def study_without_a_plan(seed):
    """Limits are added or tightened, each against the cheapest plan that is left, until none is."""
    random = np.random.default_rng([seed, 15])
    seeds = count(1000 * seed)
    while True:
        study = random_study(next(seeds), max_banks=int(random.integers(1, 3)))
        while (search := Exhaustive(study)).least_cost() < np.inf:
            cheapest = sorted(min(search.costs, key=search.costs.get))
            if len(cheapest) == len(study.settings.pinned):  # it needs no bank, so no limit on banks can bind
                break
            study = changed(study, **_ruling_out(cheapest, search, random))
        else:
            return study


def _ruling_out(banks, search, random):
    settings = search.study.settings
    free = [bus for bus, _, _ in banks if bus not in {pin.bus for pin in settings.pinned}]
    ways = [
        {"budget": random.uniform(0.5, 0.99) * sum(search.prices[kvar, kind] for _, kvar, kind in banks)},
        {"max_kvar": random.uniform(0.5, 0.99) * sum(kvar for _, kvar, _ in banks)},
        {"max_banks": len(banks) - 1},
        {"exclude": (*settings.exclude, free[0])},
    ]
    if len(banks) > 1:
        km = abs(search.paths[int(banks[0][0])] - search.paths[int(banks[1][0])]) @ search.km
        if km and not (settings.pinned and search.study.feeder.existing):
            ways.append({"min_spacing_km": km * random.uniform(1.01, 1.5)})
    if any(kind for _, _, kind in banks) and settings.max_switchings != 0:
        ways.append({"max_switchings": 0})
    return ways[random.integers(len(ways))]


def lifted(study):
    """By name, each limit that is set and its value once it is out of the way. Two more banks stand for any number."""
    settings = study.settings
    values = {name: None for name in STEPS if getattr(settings, name) is not None}
    values |= {name: () for name in _LISTS if getattr(settings, name)}
    if len(study.profile) > 1 and not any(is_switched for _, is_switched in Exhaustive(study).prices):
        values["switched_cost"] = 700.0
    return values | {"max_banks": min(settings.max_banks + 2, 3)}


def steps_back(study, easing):
    """The settings of the easing with one of its limits eased a step less."""
    eased = {name: getattr(easing.settings, name) for name in easing.names}
    for name, value in eased.items():
        present = getattr(study.settings, name)
        if name in STEPS:
            tighter = [(max if STEPS[name] > 0 else min)(value - STEPS[name], present)]
        elif name == "allow":
            tighter = [tuple(bus for bus in value if bus != added) for added in set(value) - set(present)]
        elif name in _LISTS:
            tighter = [(*value, back) for back in set(present) - set(value)]
        else:
            tighter = [present]
        yield from (eased | {name: each} for each in tighter)

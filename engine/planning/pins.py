"""Limits that the pinned banks break by themselves, whatever else is built."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from engine.assessment.naming import place_of
from engine.costing.limits import plan_excess
from engine.model.prices import annual_cost, size_of
from engine.model.result import Breach, NoPlanError
from engine.model.study import Study
from engine.powerflow.network import Network
from engine.search.named_buses import is_too_near, km_words


def blaming_the_pins(refusal: NoPlanError, study: Study, network: Network) -> NoPlanError:
    """Every plan has the pinned banks, so where they break a limit it is proven that none exists."""
    of_pins = {breach.limit: breach for breach in breaches_of_pins(study, network)}
    if not of_pins:
        return refusal
    others = (breach for breach in refusal.nearest.breaches if breach.limit not in of_pins)
    return NoPlanError(replace(refusal.nearest, breaches=(*of_pins.values(), *others)), proven=True)


def breaches_of_pins(study: Study, network: Network) -> Iterator[Breach]:
    settings, pins = study.settings, study.settings.pinned
    if not pins:
        return
    nodes, kvar = np.array([[network.index[pin.bus] for pin in pins]]), np.array([[pin.kvar for pin in pins]])
    cost = sum(annual_cost(size_of(pin, study), settings) for pin in pins)
    excess = plan_excess(settings, network, nodes, kvar, np.array([cost]))
    if settings.budget is not None and excess["budget"][0] > 0:
        figure = f"{cost:,.2f} {settings.currency} a year"
        yield Breach("budget", f"what is pinned costs {figure} by itself, and the budget is {settings.budget:,.10g}.")
    if settings.max_kvar is not None and excess["max_kvar"][0] > 0:
        figure = f"{kvar.sum():,g} kvar"
        yield Breach("max_kvar", f"what is pinned is {figure} by itself, and the limit is {settings.max_kvar:,.10g}.")
    if settings.min_spacing_km and len(pins) > 1:
        km_from = {pin: network.distances(network.index[pin.bus], network.length_km) for pin in pins}
        km = {(one, other): km_from[one][network.index[other.bus]] for one, other in combinations(pins, 2)}
        too_near = [
            f"the pinned banks at bus {place_of(one)} and bus {place_of(other)} are {km_words(apart)} apart"
            for (one, other), apart in km.items()
            if is_too_near(apart, settings.min_spacing_km)
        ]
        if too_near:
            limit = f"the least distance between banks is {settings.min_spacing_km:g} km"
            yield Breach("min_spacing_km", f"{', '.join(too_near)}, and {limit}.")

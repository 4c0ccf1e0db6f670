"""Every plan of a small unbalanced study, priced by the power flow alone: nothing of the search is used."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np

from engine.costing.limits import flow_excess, total
from engine.model.prices import annual_cost, sizes_on_offer
from engine.model.study import Bank
from engine.planner import evaluate, prepare
from engine.powerflow.cases import PHASE_CODES, Cases
from engine.powerflow.solve import solve
from tests.support.unbalanced import PLAIN, random_unbalanced_study

_EXTRAS = ("source", "delta loads", "laws", "pv", "loops", "banks", "centre-tapped", "delta-wye", "switches")


def small_study(seed, buses=7):
    """No controller acts. By turns it has limits, switched banks, single-phase banks and a third bank."""
    random = np.random.default_rng([seed, 2])
    features = (*PLAIN, *(each for each in _EXTRAS if random.random() < 0.3))
    is_switched, is_single = seed % 2 == 1, seed % 3 > 0
    study = random_unbalanced_study(
        seed,
        buses,
        features,
        periods=4 if is_switched else int(random.choice([1, 4])),
        max_banks=2 if is_switched and is_single else 3,
        switched_cost=random.uniform(5, 80) if is_switched else None,
        single_phase_banks=is_single,
        bank_model=("constant-kvar", "impedance")[random.integers(2)],
    )
    today = evaluate(study).base
    limits = (
        {},
        {"vmin": today.vmin_pu + random.uniform(0.004, 0.016)},
        {"vmin": today.vmin_pu + random.uniform(0.002, 0.01), "vmax": today.vmax_pu + random.uniform(0.001, 0.006)},
        {"min_leading_pf": 0.995, "max_kvar": 1300.0},
        {"min_pf": random.uniform(0.93, 0.99), "budget": 1500.0},
    )[seed % 5]
    return replace(study, settings=replace(study.settings, **limits))


def _every_bank(study, network):
    for size, (node, bus) in product(sizes_on_offer(study), enumerate(network.tree.buses)):
        fits = {"ABC": network.may_hold_bank[node]}
        if size.phases == 1:
            fits = dict(zip("ABC", network.may_hold_single_phase[node], strict=True))
        for phases in filter(fits.get, fits):
            yield Bank(bus, size.kvar, size.switched, phases=phases), annual_cost(size, study.settings)


def _apart(banks):
    coils = [(bank.bus, phase) for bank in banks for phase in bank.phases]
    return len(set(coils)) == len(coils)


def least_cost(study):
    """Infinite where no plan meets the limits. Switchings are not counted."""
    settings, network = study.settings, prepare(study)
    price_of, slots = dict(_every_bank(study, network)), range(settings.max_banks + 1)
    fixed = [bank for bank in price_of if not bank.switched]
    sets = [banks for count in slots for banks in combinations(fixed, count) if _apart(banks)]
    node, q, phase = np.zeros((3, len(sets), settings.max_banks))
    for row, banks in enumerate(sets):
        for slot, bank in enumerate(banks):
            node[row, slot], q[row, slot] = network.index[bank.bus], bank.kvar / 1000
            phase[row, slot] = PHASE_CODES[bank.phases]
    is_impedance = settings.bank_model == "impedance"
    flows = solve(network, Cases.of_plans(node.astype(int), q, network.periods, is_impedance, phase.astype(int)))
    holds = flows.solved & (total(flow_excess(settings, flows), len(flows.loss)) == 0)
    money = np.where(holds, flows.loss, np.inf).reshape(len(sets), -1) * network.hours * 1000 * settings.energy_price
    by_period, least = dict(zip(sets, money, strict=True)), np.inf
    twin = {bank: price_of.get(replace(bank, switched=True)) for bank in fixed}
    for banks in sets:
        if sum(bank.kvar for bank in banks) > (settings.max_kvar or np.inf):
            continue
        for kinds in product(*((False, True) if twin[bank] else (False,) for bank in banks)):
            price = sum(twin[bank] if kind else price_of[bank] for bank, kind in zip(banks, kinds, strict=True))
            if price <= (settings.budget or np.inf):
                states = product(
                    *(((bank,), ()) if kind else ((bank,),) for bank, kind in zip(banks, kinds, strict=True))
                )
                least = min(least, price + np.min([by_period[sum(on, ())] for on in states], axis=0).sum())
    return least

"""Reading a BDGD export: the network, and then what stands on it."""

from dataclasses import replace

import numpy as np

from engine.model.elements import ExistingBank, Generator
from engine.reading.draft import Draft, Placed
from engine.reading.formats.bdgd.codes import KVAR, is_active
from engine.reading.formats.bdgd.curves import HOURS_IN_MONTH, PERIOD_HOURS, monthly
from engine.reading.formats.bdgd.demand import read_demand
from engine.reading.formats.bdgd.network import Network
from engine.reading.formats.bdgd.transformers import Places
from engine.reading.formats.export import Export, Row

# From the dictionary's TUNI.
_SERIES_BANKS, _COMPENSATORS, _REACTOR = (9, 11), (12, 51), 56
_SMALLEST_BANK_KVAR = KVAR[1]  # above every code, so that a size cannot be taken for one


def read(export: Export) -> Draft:
    network = Network(export)
    network.read_segments()
    network.read_switches()
    network.read_regulators()
    network.read_heads()
    places = Places(network)
    network.turn_regulators_from_the_source()
    read_demand(network, places)
    _read_generators(network, places)
    for row in network.rows("UNCRMT", "UNCRBT"):
        _read_bank(row, places, network.draft)
    return network.draft


def _read_generators(network: Network, places: Places) -> None:
    draft, mean_kw, rows = network.draft, np.zeros(len(HOURS_IN_MONTH)), []
    for row in network.rows("UGMT", "UGBT"):
        if not is_active(row):
            row.leave_out("deactivated")
        elif (kw := row.number("POT_INST", 0)) <= 0:
            row.not_modelled("The generator has no installed power (POT_INST).", "it left out")
        elif place := places.of(row):
            phases, name = place.phases or "ABC", row["COD_ID"]
            generator = Generator(
                place.bus, kw, phases=phases, connection=place.connection, name=name, origin=row.origin
            )
            draft.generators.append(Placed(generator, has_phases=bool(place.phases)))
            row.assume("A generator's full output is its installed kW (POT_INST), at a power factor of 1.")
            mean_kw += monthly(row, "ENE") / HOURS_IN_MONTH
            rows.append(row)
    if draft.profile and mean_kw.any():
        share = mean_kw / sum(generator.element.p_kw for generator in draft.generators)
        output = np.broadcast_to(share[:, None, None], PERIOD_HOURS.shape)
        draft.profile = replace(draft.profile, pv=tuple(output.ravel().tolist()))
        message = "BDGD has no curve for generators, so each month's energy is given evenly, day and night."
        rows[0].warn(message, "For solar plant, give a curve with a pv column.")


def _read_bank(row: Row, places: Places, draft: Draft) -> None:
    if not is_active(row):
        row.leave_out("deactivated")
        return
    kind, size = row.number("TIP_UNID", 0), row.number("POT_NOM", 0)
    kvar = KVAR.get(size, 0.0)
    if size >= _SMALLEST_BANK_KVAR:
        kvar = size
        row.assume("POT_NOM holds kvar in place of ANEEL's code, and is read so.")
    if kind in _SERIES_BANKS:
        row.not_modelled("It is a series capacitor, which is not modelled.", "it left out")
    elif not kvar:
        row.not_modelled("The bank's size (POT_NOM) is not given, or is not one of ANEEL's codes.", "it left out")
    elif place := places.of(row):
        if kind in _COMPENSATORS:
            row.not_modelled("It is a compensator, whose control is not modelled.", "it as a fixed bank")
        row.assume("BDGD gives no controls, so banks are on all year, and rated at their bus's voltage.")
        bank = ExistingBank(
            place.bus,
            -kvar if kind == _REACTOR else kvar,
            phases=place.phases or "ABC",
            connection=place.connection,
            name=row["COD_ID"],
            origin=row.origin,
        )
        draft.banks.append(Placed(bank, has_phases=bool(place.phases)))

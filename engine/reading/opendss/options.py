"""The reading options, for a circuit. Its script settles most of what they would ask."""

from dataclasses import replace

from engine.model.elements import Transformer
from engine.model.feeder import Feeder
from engine.model.inputs import Choices, InputFile
from engine.reading.account import Account, note
from engine.reading.opendss.masters import named

SETTLED_BY_THE_SCRIPT = {
    "power_factor": "the power factor",
    "load_model": "the season or load model",
    "existing_kvar": "the way to take existing banks' kvar",
    "negative_banks": "the meaning of negative kvar",
    "impedance_unit": "the unit of impedances",
    "base_mva": "the per-unit base",
    "length_unit": "the unit of lengths",
    "allocate": "how load is shared out",
}
_AS_IN_THE_SCRIPT = "Leave this option out, or change the script."


def with_options(feeder: Feeder, master: InputFile, choices: Choices, account: Account) -> Feeder:
    source, source_kv = feeder.source, feeder.buses[0].kv
    if choices.source is not None and choices.source.lower() != source.bus:
        message = f"An OpenDSS circuit is fed where its script says, at bus {source.bus}."
        note(account.errors, message, _AS_IN_THE_SCRIPT, (), "source")
    is_this_one = choices.feeder is None or choices.feeder.lower() in (source.bus, feeder.name.lower())
    if not (is_this_one or named(choices.feeder or "", [master])):
        message = f"An OpenDSS circuit is read whole, so '{choices.feeder}' cannot be picked out of it."
        note(account.errors, message, "Leave this option out. To choose a circuit, name its master file.", (), "feeder")
    if choices.kv is not None and all(abs(bus.kv / choices.kv - 1) > 0.01 for bus in feeder.buses if choices.kv):
        message = f"An OpenDSS circuit has its own voltages, from {source_kv:g} kV at the source."
        note(account.errors, message, _AS_IN_THE_SCRIPT, (), "kv")
    for name, what in SETTLED_BY_THE_SCRIPT.items():
        if getattr(choices, name):
            note(account.warnings, f"The script settles {what}, so that option does not change it.", "", (), name)

    given = {"vm_pu": choices.source_pu, "r1_ohm": choices.source_r_ohm, "x1_ohm": choices.source_x_ohm}
    if changes := {name: value for name, value in given.items() if value is not None}:
        feeder = replace(feeder, source=replace(source, **changes))  # type: ignore[arg-type]
        note(account.assumptions, f"The source, at bus {source.bus}, has your figures in place of the script's.")
    if choices.regulators == "taps":
        feeder = replace(feeder, transformers=tuple(map(held, feeder.transformers)))
    return feeder


def held(unit: Transformer) -> Transformer:
    return replace(unit, tap_changer=replace(unit.tap_changer, is_automatic=False)) if unit.tap_changer else unit

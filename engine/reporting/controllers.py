"""The settings of banks' controllers, in the words of the crew that enters them."""

import pandas as pd

from engine.assessment.controllers import Controller, controllers
from engine.assessment.naming import place_of
from engine.assessment.operation import Operation
from engine.model.elements import BankControl
from engine.model.result import Outcome
from engine.reporting.tables import in_whole_money, money_column

_KINDS = {
    "time": "Time clock",
    "kvar": "Kvar control",
    "voltage": "Voltage control",
    "current": "Current control",
    "power factor": "Power factor control",
    "temperature": "Thermostat",
}


def kind_words(control: BankControl) -> str:
    return _KINDS[control.senses]


def setting_words(control: BankControl) -> str:
    """Such as "on below 119.5 V, off above 124 V". It names neither the kind nor the delays."""
    words = _thresholds(control)
    if control.senses != "time" and control.phase:
        words += ", of all phases" if control.phase == "ABC" else f", on phase {control.phase}"
    overrides = []
    if control.override_low_v:
        overrides.append(f"on below {control.override_low_v:.5g} V")
    if control.override_high_v:
        overrides.append(f"off above {control.override_high_v:.5g} V")
    if overrides:
        phase = f" on phase {control.override_phase}" if len(control.override_phase) == 1 else ""
        words += f"; voltage override{phase}: {', '.join(overrides)}"
    return words


def delay_words(control: BankControl) -> str:
    if control.on_delay_s == control.off_delay_s:
        return f"delay {control.on_delay_s:g} s"
    return f"delay {control.on_delay_s:g} s to close and {control.off_delay_s:g} s to open"


def controller_table(ideal: Operation) -> pd.DataFrame:
    """The ideal schedule, the recommended controllers, and the best of each other kind."""
    settings, today = ideal.study.settings, in_whole_money(Operation(ideal.study, ideal.as_built).outcome)

    def row(title: str, outcome: Outcome, found: Controller | None = None) -> dict[str, object]:
        outcome = in_whole_money(outcome)
        broken = [breach.message for breach in outcome.breaches]
        if found and found.is_too_busy:
            broken.append(f"it switches {found.most_switchings} times a day, above {settings.max_switchings}.")
        broken += [f"the bank at bus {place_of(bank)} hunts." for bank in (found.hunting if found else ())]
        own = (f"Bus {place_of(bank)}: {setting_words(bank.control)}." for bank in outcome.banks if bank.control)
        return {
            "Control": title,
            "Settings": " ".join(own),
            "Most switchings a day": str(found.most_switchings) if found else "",
            **{title: sums[0] for title, sums in money_column(ideal.study, today, [outcome]).items()},
            f"Extra cost ({settings.currency} a year)": outcome.annual_cost - round(ideal.outcome.annual_cost),
            "Limits": " ".join(f"Broken: {message}" for message in broken) or "none broken",
        }

    rows = [row(_title(found), found.outcome, found) for found in controllers(ideal)]
    return pd.DataFrame([row("Ideal schedule", ideal.outcome), *rows])


def _title(found: Controller) -> str:
    kinds = dict.fromkeys(kind_words(bank.control) for bank in found.outcome.banks if bank.control)
    return " and ".join(kinds).capitalize() + " (recommended)" * found.is_recommended


def _thresholds(control: BankControl) -> str:
    on, off = control.on_at + 0.0, control.off_at + 0.0  # so that zero has no sign
    match control.senses:
        case "time" if off - on >= 24:
            return "always on"
        case "time" if on == off:
            return "always off"
        case "time":
            return f"on at {_clock(on)}, off at {_clock(off)}"
        case "voltage":
            return f"on below {on:.5g} V, off above {off:.5g} V"
        case "power factor":
            return f"on at {_power_factor(on)}, off at {_power_factor(off)}"
    unit = {"kvar": "kvar", "current": "A", "temperature": "°C"}[control.senses]
    return f"on above {round(on, 1):,g} {unit}, off below {round(off, 1):,g} {unit}"


def _clock(hour: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(hour * 60) % (24 * 60), 60))


def _power_factor(factor: float) -> str:
    return "unity" if abs(factor) == 1 else f"{abs(factor):.3g} {'leading' if factor < 0 else 'lagging'}"

"""What each tap and each bank does through the year."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from engine.assessment.operation import Operation
from engine.assessment.regulators import Tapping, duty
from engine.model.changes import BankMove, BankSetting, of_kind
from engine.model.elements import ExistingBank
from engine.model.result import Outcome
from engine.model.study import Study

BankState = Literal["no controller", "held", "no temperature", "no clock", "acts"]
_STANDARD_RATINGS_A = (50.0, 75.0, 100.0, 150.0, 219.0, 328.0, 438.0, 546.0, 668.0, 875.0, 1093.0)  # of 7.62 kV units


@dataclass(frozen=True)
class TapDuty:
    """One tap, which moves one phase or all of them."""

    name: str
    phases: str
    set_v: float | None  # None where it is held
    at_peak: float
    lowest: float
    highest: float
    operations_per_year: float | None
    hours_at_limit: float
    is_new: bool


@dataclass(frozen=True)
class BankDuty:
    name: str
    bus: str
    phases: str
    kvar: float
    control: str
    hours_on: float  # a year


def tap_duties(operation: Operation) -> list[TapDuty]:
    study, found = operation.study, []
    regulators = zip(operation.outcome.regulators, operation.tap_changers, operation.regulator_taps, strict=True)
    for (whole, unit, by_tap), settled in zip(regulators, operation.settled_tappings, strict=True):
        changer = unit.tap_changer
        assert changer
        acts = changer.is_automatic and study.settings.controls == "active"
        for number, (phases, taps) in enumerate(zip(whole.phases, by_tap, strict=True)):
            own = duty(Tapping(unit, taps[None], None), settled.taps[[number]], study.profile, operation.network)
            has_own_control = len(changer.controls) == len(by_tap)
            set_v = whole.set_v
            if has_own_control and set_v is not None:  # a plan moves them all by as much as their mean
                set_v += changer.controls[number].set_v - fmean(each.set_v for each in changer.controls)
            found.append(
                TapDuty(
                    name=whole.name,
                    phases=phases,
                    set_v=set_v if acts else None,
                    at_peak=own.taps_at_peak[0],
                    lowest=float(taps.min()),
                    highest=float(taps.max()),
                    operations_per_year=own.operations_per_year,
                    hours_at_limit=own.hours_at_limit,
                    is_new=whole.is_new,
                )
            )
    return found


def standard_rating_a(amps: float) -> float | None:
    """The smallest usual rating of a line regulator that carries this."""
    return next((rating for rating in _STANDARD_RATINGS_A if rating >= amps), None)


def tap_warnings(outcome: Outcome) -> Iterator[str]:
    for each in outcome.regulators:
        if each.hours_at_limit:
            name = each.name if each.is_new else f"Regulator {each.name}"
            yield (
                f"{name} has a tap at the end of its range for {each.hours_at_limit:,.0f} hours a year, "
                "and can then move no further that way."
            )


def state_of(bank: ExistingBank, study: Study) -> BankState:
    """Whether an existing bank's controller acts in this study, or why not."""
    if bank.control is None:
        return "no controller"
    if study.settings.controls == "held":
        return "held"
    if bank.control.senses == "temperature":
        return "no temperature"
    return "no clock" if bank.control.senses == "time" and study.profile.clock_h is None else "acts"


def _control_words(bank: ExistingBank, study: Study) -> str:
    state = state_of(bank, study)
    if bank.control is None:
        return "fixed" if bank.is_on else "switched off"
    return f"by {bank.control.senses}" + {"acts": "", "held": ", held"}.get(state, f", held: {state}")


def bank_duties(operation: Operation) -> list[BankDuty]:
    """The new banks, and then every existing one in the feeder's order."""
    study, hours, found = operation.study, operation.network.hours, []
    for new, hours_on in zip(operation.banks, (hours @ operation.on).tolist(), strict=True):
        control = f"by {new.control.senses}" if new.control else "ideal schedule" if new.switched else "fixed"
        found.append(BankDuty("new", new.bus, new.phases, new.kvar, control, hours_on))
    retuned = {change.index for change in of_kind(BankSetting, operation.changes)}
    moved = {change.index: change.to_bus for change in of_kind(BankMove, operation.changes)}
    for number, hours_on in enumerate((hours @ operation.existing_on).tolist()):
        bank = study.feeder.existing[number]
        bus = moved.get(number, bank.bus)
        control = _control_words(bank, study) + ", retuned" * (number in retuned) if bus else "removed"
        found.append(
            BankDuty(f"existing {bank.name}".strip(), bus or bank.bus, bank.phases, bank.kvar, control, hours_on)
        )
    return found

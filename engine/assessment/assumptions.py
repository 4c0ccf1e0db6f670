"""What a result rests on, in a planner's words."""

from collections.abc import Iterator, Sequence

from engine.assessment import model_notes
from engine.assessment.equipment import tap_warnings
from engine.assessment.idle_settings import FREE_REGULATORS
from engine.assessment.idle_settings import setting_warnings as setting_warnings
from engine.assessment.naming import place_of
from engine.assessment.operation import Operation
from engine.model.changes import BankMove, Change, NewRegulator, of_kind
from engine.model.issues import counted, some
from engine.model.prices import is_on_offer
from engine.model.profile import HOURS_PER_YEAR, PEAK_ALL_YEAR
from engine.model.result import Outcome
from engine.model.study import Bank, Study
from engine.model.voltage_laws import follows_voltage
from engine.powerflow.network import Network
from engine.powerflow.retuning import STANDARD


def load_basis(study: Study) -> str:
    profile = study.profile
    if profile == PEAK_ALL_YEAR:
        return "peak load in every hour of the year"
    days = len(profile.periods_by_day())
    span = counted(days, "day") if days > 1 else counted(len(profile), "period")
    return f"{profile.name} ({span}{', metered at the source' if profile.unit != 'pu' else ''}), standing for a year"


def assumptions(study: Study, network: Network, changes_existing: bool = False) -> Iterator[str]:
    settings, feeder, money = study.settings, study.feeder, study.settings.currency
    yield f"Load: {load_basis(study)}."
    yield from _prices(study)
    site = f"plus {settings.site_cost:,g} {money} a year per site" if settings.site_cost else "with no cost per site"
    yield f"Bank prices: {study.catalog.name}, {site}."
    if settings.switched_cost is not None and any(size.switched for size in study.catalog.sizes):
        yield "Sizes that the table prices as switched keep that price. The extra cost of switching is for the others."
    yield "New banks' kvar follows V²." if settings.bank_model == "impedance" else "New banks give constant kvar."
    yield from model_notes.load_laws(study)
    yield f"The source, bus {feeder.source.bus}, is held at {feeder.source.vm_pu:.4g} pu" + (
        " behind its impedance." if network.r[0] or network.x[0] else "."
    )
    yield from model_notes.phases(study, network)
    yield from model_notes.voltages(study, network)
    if not settings.has_flow_limits:
        yield "No limit is set on voltage, power factor or loading."
    yield from model_notes.eased_limits(study, network)
    yield from model_notes.regulators(study)
    yield from model_notes.existing_banks(study, settings.may_change_existing or changes_existing)
    if network.conductance.any():
        yield "Losses include those of transformers' cores and of insulation, as the files give them."
    if settings.exclude:
        yield f"Barred buses: {some(settings.exclude)}."
    if settings.allow:
        yield f"Banks may go only at {some(settings.allow)}."
    if settings.pinned:
        yield f"Pinned banks: {some(f'{bank.kvar:g} kvar at {place_of(bank)}' for bank in settings.pinned)}."
    yield from study.assumptions


def _prices(study: Study) -> Iterator[str]:
    settings, money = study.settings, study.settings.currency
    per_kwh = f"{settings.energy_price:.4g} {money} per kWh ({settings.energy_price * HOURS_PER_YEAR:,.0f} per kW-year)"
    if settings.objective == "losses":
        yield "Losses are priced by the curve's price column." if study.profile.price else f"Losses cost {per_kwh}."
        if settings.peak_price:
            yield f"The greatest loss costs {settings.peak_price:,g} {money} per kW-year more."
        if follows_voltage(study.feeder, settings):
            yield "Only the losses are priced, and not the change in what the loads draw."
        return
    price = "by the curve's price column" if study.profile.price else f"at {per_kwh}"
    yield f"All that the source supplies is priced, losses and consumption alike, {price}."
    if settings.peak_price:
        yield f"The source's peak costs {settings.peak_price:,g} {money} per kW-year."
    if settings.retail_price:
        yield f"Each kWh that the loads draw is sold for {settings.retail_price:.4g} {money}."
    else:
        yield "No retail price is set, so sales that are gained or lost do not count."
    yield "Today's annual cost is that of its losses. A plan's is today's, less all that the plan saves."


def regulator_assumptions(outcome: Outcome) -> Iterator[str]:
    if of_kind(NewRegulator, outcome.changes):
        yield (
            f"A new regulator has {STANDARD.tap_max:g} steps of {STANDARD.step_pu:.3%} each way, and no line-drop "
            "compensation. It holds its own output, which counts in the lowest and highest voltage."
        )


def hunting_warnings(base: Operation, plan: Operation) -> Iterator[str]:
    if buses := dict.fromkeys(bank.bus for bank in (*base.hunting_banks, *plan.hunting_banks)):
        when = "" if base.hunting_banks else " under this plan"
        yield (
            f"The controller of the existing bank at bus {some(buses)} hunts{when}: each switching "
            "calls for the next. It is taken to rest after two switchings in a period. Widen the gap between its "
            "settings."
        )


def bank_warnings(study: Study, network: Network, banks: Sequence[Bank]) -> Iterator[str]:
    """For banks that the user placed."""
    for bank in banks:
        if not is_on_offer(bank, study):
            hint = " It looks like Mvar: sizes are in kvar." if bank.kvar < 10 else ""
            kind = "switched " * bank.switched + "single-phase " * (bank.phases != "ABC")
            yield f"The cost table has no {kind}{bank.kvar:g} kvar bank, so its price is taken from the nearest.{hint}"
        if bank.bus in study.settings.exclude or bank.bus not in (study.settings.allow or [bank.bus]):
            yield f"Bus {bank.bus} is barred."
        if not network.index[bank.bus]:
            yield f"Bus {bank.bus} is the source, where a bank saves nothing on the feeder."
        elif bank.phases != "ABC":
            yield from _single_phase_warnings(study, network, bank)
        elif not network.may_hold_bank[network.index[bank.bus]]:
            yield f"Bus {bank.bus} is not a three-phase primary bus, so a three-phase bank cannot be built there."


def count_warnings(study: Study, banks: Sequence[Bank]) -> Iterator[str]:
    """For a what-if, which may go beyond what the search is allowed."""
    if len(banks) > (most := study.settings.max_banks):
        yield (
            f"This has {counted(banks, 'new bank')}, and “Most new banks” is {most}. "
            "Raise that on Costs, for the search to try so many."
        )


def _single_phase_warnings(study: Study, network: Network, bank: Bank) -> Iterator[str]:
    if not study.is_three_phase:
        yield (
            f"The balanced model cannot tell phases apart, so the bank at bus {place_of(bank)} counts as if it were "
            "spread over all that are there. Use the three-phase power flow to see what it does."
        )
    elif not network.zones.is_main_level[network.index[bank.bus]]:
        yield f"Bus {bank.bus} is not at the primary's voltage, so a bank of the cost table cannot be built there."


def outcome_warnings(study: Study, outcome: Outcome) -> Iterator[str]:
    """For any plan, found or given."""
    yield from setting_warnings(study)
    yield from tap_warnings(outcome)


def change_warnings(study: Study, changes: Sequence[Change]) -> Iterator[str]:
    """For changes that the user made."""
    settings = study.settings
    if of_kind(NewRegulator, changes) and not (settings.regulator_cost or settings.max_regulators):
        yield FREE_REGULATORS  # where regulators are allowed, the settings' own warnings say it
    for change in of_kind(BankMove, changes):
        is_removal = change.to_bus is None
        if (settings.remove_cost if is_removal else settings.move_cost) is None:
            doing = "removing" if is_removal else "moving"
            yield f"No cost is set for {doing} the bank at bus {change.bus}, so it is taken as free."

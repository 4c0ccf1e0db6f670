"""The plan's own banks, and its figures, for a whole circuit and for the commands that follow a user's master."""

from collections.abc import Iterator
from dataclasses import replace

from engine.assessment.controllers import controllers
from engine.assessment.operation import Operation
from engine.model.elements import BankControl, ExistingBank
from engine.powerflow.network import KW
from engine.reporting.opendss.cap_controls import CapControls
from engine.reporting.opendss.script import Names, number, quoted, without_class
from engine.reporting.opendss.shunts import bank_elements, hookups

_NAME = "varplan_bank"
_FIRST_DELAY_S, _LATER_BY_S = 15.0, 5.0  # banks far from the source act first, one at a time


def figures(plan: Operation) -> Iterator[str]:
    outcome, network, settings = plan.outcome, plan.network, plan.study.settings
    model = "in three phases" if network.phases else "in its balanced model"
    yield f"! With this plan, varplan gives {model}:"
    yield f"!   a loss of {plan.loss_kw[network.peak]:.4f} kW in the period of peak load, number {network.peak + 1}"
    yield f"!   {float(plan.loss_kw @ network.hours):.1f} kWh lost in a year, over {quoted(plan.study.profile.name)}"
    yield (
        f"!   {outcome.annual_cost:.2f} {quoted(settings.currency)} a year, "
        f"of which the banks cost {outcome.bank_cost:.2f}"
    )


def new_banks(plan: Operation, names: Names, controls: CapControls) -> Iterator[str]:
    """As they were priced. Each switched one is there again, out of service, under its field controllers."""
    is_impedance = plan.study.settings.bank_model == "impedance"
    if plan.banks:
        yield "! The plan's new banks"
    if plan.switched or (plan.banks and not is_impedance):
        yield "! One of constant kvar, or on a schedule, has to be a generator of kvar alone."
    as_priced = []
    for slot, bank in enumerate(plan.banks):
        stated, kv = _stated(plan, slot), float(plan.network.kv[plan.nodes[slot]])
        if is_impedance and not bank.switched:
            yield from (written.command for written in bank_elements(stated, kv, names))
            continue
        name, kvar = names.new("Generator", "", stated.name), number(plan.q[slot] * KW)
        (hookup,) = hookups(replace(stated, rated_kv=None), kv, names)
        text = f"New {name} {hookup.text(names, bank.bus)} kw=0 kvar={kvar} kva={kvar}"
        text += f" model={2 if is_impedance else 1} vminpu=0.01 vmaxpu=3"
        if bank.switched:
            shape = names.new("Loadshape", "", stated.name)
            yield controls.clock.shape(shape, plan.on[:, slot], plan.on[:, slot])
            text += f" yearly={without_class(shape)} daily={without_class(shape)}"
            text += "" if plan.on[:, slot].any() else " enabled=no"
            as_priced.append(name)
        else:
            text += " status=fixed"
        yield text
    yield from _field_controllers(plan, names, controls, as_priced)


def _stated(plan: Operation, slot: int) -> ExistingBank:
    bank = plan.banks[slot]
    is_delta = plan.network.is_ungrounded[plan.nodes[slot]] and bank.phases == "ABC"
    return ExistingBank(
        bank.bus,
        bank.kvar,
        plan.study.settings.bank_rated_kv,
        phases=bank.phases,
        connection="delta" if is_delta else "wye",
        name=f"{_NAME}{_last_number(plan) + slot + 1}",
    )


def _last_number(plan: Operation) -> int:
    """Of an earlier plan's banks in this circuit. Their disabled twins hold names too, though we do not read them."""
    numbers = (
        element.name.lower().removeprefix(_NAME)
        for element in plan.study.feeder.shunt_elements
        if element.name.lower().startswith(_NAME)
    )
    return max((int(each) for each in numbers if each.isdecimal()), default=0)


def _field_controllers(plan: Operation, names: Names, controls: CapControls, as_priced: list[str]) -> Iterator[str]:
    if not controllers(plan):
        return
    yield "! The switched banks again, out of service, as capacitors with the controllers that could run them"
    banks = [_stated(plan, slot) for slot in plan.switched]
    written = [next(bank_elements(bank, plan.network.kv[plan.network.index[bank.bus]], names)) for bank in banks]
    yield from (f"{each.command} enabled=no" for each in written)
    farthest_first = sorted(banks, key=lambda bank: -plan.network.index[bank.bus])
    for controller in controllers(plan):
        is_clock, made = controller.kind == "Time clock", []
        for bank, each, (on_at, off_at) in zip(banks, written, controller.on_and_off, strict=True):
            delay_s = _FIRST_DELAY_S + _LATER_BY_S * farthest_first.index(bank)
            control = BankControl("time" if is_clock else "kvar", on_at, off_at, "ABC")
            stated = replace(bank, control=replace(control, on_delay_s=delay_s, off_delay_s=delay_s))
            for command in controls.commands(stated, each, f"_{control.senses}"):
                is_comment = command.startswith("!")
                made += [] if is_comment else [command.split()[1]]
                yield command if is_comment else f"{command} enabled=no"
        if len(made) == len(banks):
            cost = controller.outcome.annual_cost
            yield f"! {controller.kind}: varplan gives {cost:.2f} a year. To use it in place of the schedule, run:"
            yield from (f"!   Edit {name} enabled=no" for name in as_priced)
            yield from (f"!   Edit {name} enabled=yes" for name in (*(each.element for each in written), *made))

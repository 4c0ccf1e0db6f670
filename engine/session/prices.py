"""The dashboard asks for a planner's own prices before it plans their feeder. Samples and scripts have defaults."""

from dataclasses import replace

from engine.model.issues import InputError, Issue
from engine.model.work import Work
from engine.reading.importer import bundled_catalog
from engine.samples import PRESETS, sample_of
from engine.session.status import study_of

_OUR_ENERGY_PRICES = {settings.energy_price for settings in PRESETS.values()}


def is_own_feeder(work: Work) -> bool:
    return work.inputs.asks_for_curve and not sample_of(work.inputs)


def are_wanted(work: Work) -> bool:
    if work.study is None or work.chose_prices or not is_own_feeder(work):
        return False
    return work.study.settings.energy_price in _OUR_ENERGY_PRICES


def is_before_the_first_plan(work: Work) -> bool:
    return are_wanted(work) or (is_own_feeder(work) and not (work.planned or work.refused))


def check_given(work: Work) -> None:
    if are_wanted(work):
        raise InputError(Issue("Nothing was planned, since your prices are not given yet.", "Give them on Costs."))


def accept(work: Work) -> Work:
    """Those that stand there now."""
    return replace(work, chose_prices=True)


def question(work: Work) -> str:
    study = study_of(work)
    if study.profile.price:
        energy = "Energy is priced by your curve's price column."
    else:
        energy = "The plan and its saving depend on what a kWh costs you."
    if study.catalog == bundled_catalog():
        banks = "The bank costs below are the paper's, without installation. Type, paste or upload your own."
    elif study.catalog == bundled_catalog(practice=True):
        banks = "The bank costs below are placeholders. Type, paste or upload your own."
    else:
        banks = f"Check the bank costs below, from {study.catalog.name}."
    return f"Before the first plan, your prices. {energy} {banks}"


def acceptance(work: Work) -> str:
    """What `accept` would do."""
    study = study_of(work)
    if not are_wanted(work):
        return "The energy price is given"
    if study.profile.price:
        return "Use these prices"
    whose = "the paper's" if study.settings.energy_price == PRESETS["paper"].energy_price else "the placeholder of"
    return f"Use {whose} {study.settings.energy_price:.2g} per kWh for now"

"""Which options the pages show: those that the study can use, and any that is set, or it could not be taken back."""

from collections.abc import Sequence

from engine.assessment.model_notes import lacks_secondaries
from engine.exploring.view import View
from engine.model.elements import tap_changer_of
from engine.model.options import Option
from engine.model.study import Study
from engine.model.voltage_laws import states_no_law
from engine.model.work import Work
from engine.reading.opendss.options import SETTLED_BY_THE_SCRIPT
from engine.search.voltage.ladders import can_be_retuned
from engine.session.entries import value_of
from engine.session.options import CHOICES

_ONLY_FOR_TABLES = (*SETTLED_BY_THE_SCRIPT, "kv", "source", "feeder", "power_unit", "ignore_phasing")


def usable(options: Sequence[Option], work: Work, view: View) -> list[Option]:
    needs_met = _needs_met(view)
    if view.study.feeder.is_from_opendss:
        needs_met |= dict.fromkeys(_ONLY_FOR_TABLES, False)

    def is_usable(option: Option) -> bool:
        if work.rejected_entry(option.name):
            return True
        if option.name == "energy_price":  # a curve's price column takes its place
            return not view.study.profile.price
        is_about_other_files = work.draft is not None and option.name in CHOICES
        is_set = value_of(work, option.name) != option.default
        return is_about_other_files or is_set or needs_met.get(option.name, True)

    return list(filter(is_usable, options))


def may_take_cvr_factors(study: Study) -> bool:
    return any(map(states_no_law, study.feeder.loads))


def _needs_met(view: View) -> dict[str, bool]:
    """For the options that need something of the study."""
    study, settings, feeder = view.study, view.study.settings, view.study.feeder
    has_a_curve, has_banks = len(study.profile) > 1, bool(feeder.existing)
    has_taps = any(tap_changer_of(branch) for branch in feeder.branches)
    may_retune = can_be_retuned(study, view.network)
    may_add_regulators = bool(settings.max_regulators or settings.regulator_cost)
    return {
        "retail_price": settings.objective == "source",
        "cvr_factor": may_take_cvr_factors(study),
        "cvr_factor_q": may_take_cvr_factors(study),
        "secondary_drop": lacks_secondaries(study),
        "no_worse": settings.has_flow_limits or settings.max_tap_operations is not None,
        "max_loading": feeder.has_ratings,
        "min_spacing_km": bool(view.network.length_km.any()),
        "single_phase_banks": study.is_three_phase,
        "switched_cost": has_a_curve,
        "max_switchings": has_a_curve,
        "remove_cost": has_banks,
        "move_cost": has_banks,
        "retune": may_retune,
        "set_point_step": may_retune or may_add_regulators,
        "max_tap_operations": may_retune or may_add_regulators,
        "regulator_rating": may_add_regulators,
        "controls": has_taps or any(bank.control for bank in feeder.existing),
        "master": feeder.is_from_opendss,
        "existing_kvar": has_banks,
        "negative_banks": has_banks,
        "regulators": has_taps,
        "profile_unit": has_a_curve,
        "date_order": study.profile.days is not None,
        "drop_outliers": has_a_curve,
        "metered_elsewhere": study.profile.unit != "pu",
    }

"""The options that `plan`, `evaluate` and `portfolio` share, declared once."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

_GROUPS: dict[str, dict[str, tuple[type, str]]] = {
    "The feeder": {
        "kv": (float, "Nominal line-to-line kV."),
        "source": (str, "The source bus."),
        "source_pu": (float, "Its voltage."),
        "source_r_ohm": (float, "Its resistance."),
        "source_x_ohm": (float, "Its reactance."),
        "feeder": (str, "One of several feeders in the files, by name or by its head bus."),
        "head_kw": (float, "Scale the loads to this measured peak at the source."),
        "head_kvar": (float, "And to this kvar."),
        "allocate": (bool, "Share the head's kW out by connected kVA."),
        "power_factor": (float, "For loads that have no kvar."),
        "load_model": (str, "One of several seasons of load."),
        "allow_loops": (bool, "Solve a meshed feeder."),
        "ignore_unsized": (bool, "Go on without equipment that is named but has no size or settings."),
        "existing_kvar": (str, "For banks rated far from the feeder's kV: nameplate, rated or line-to-neutral."),
        "negative_banks": (str, "What a bank of negative kvar is: capacitor or reactor."),
        "regulators": (str, "Where a file gives both: taps or control."),
    },
    "Reading the files": {
        "mapping": (Path, "A saved column mapping."),
        "template_order": (bool, "Tables without a header have the templates' columns, in order."),
        "ignore_columns": (str, "Headers of columns to leave out, such as 'Winter kW,Winter kvar'."),
        "impedance_unit": (str, "ohm, pu, ohm/km, ohm/mi or ohm/kft."),
        "base_mva": (float, "The per-unit base."),
        "length_unit": (str, "m, km, ft, kft or mi."),
        "power_unit": (str, "W, kW, MW or pu."),
        "decimal": (str, "The decimal mark: point or comma."),
        "conductors": (Path, "A conductor table."),
        "generators": (Path, "A table of generators."),
        "existing": (Path, "A table of existing banks."),
    },
    "Load over time": {
        "profile": (Path, "A load curve."),
        "profile_q": (Path, "A curve of reactive load."),
        "shape": (str, "In place of a curve: residential, commercial, industrial or peak."),
        "profile_unit": (str, "pu, shape, kW, MW or A."),
        "date_order": (str, "day-first or month-first."),
        "drop_outliers": (bool, "Leave out the curve's dropouts and spikes."),
    },
    "Costs": {
        "preset": (str, "paper or utility."),
        "catalog": (Path, "A capacitor cost table."),
        "cost_basis": (str, "What a bare 'cost' column holds: per-year, per-kvar-year or purchase."),
        "energy_price": (float, "Money per kWh lost; 168/8760 unless given."),
        "peak_price": (float, "Money per kW-year of the greatest loss."),
        "currency": (str, "A label."),
        "site_cost": (float, "Money a year per site."),
        "switched_cost": (float, "Allow switched banks, at this much more a year each."),
        "remove_cost": (float, "Allow an existing bank to be removed, at this much a year."),
        "move_cost": (float, "Allow one to be moved, at this much a year."),
        "life_years": (int, "The banks' life; 20 unless given."),
        "discount_rate": (float, "A fraction; 0.07 unless given."),
        "load_growth": (float, "A fraction a year, for the business case."),
    },
    "Banks and limits": {
        "max_banks": (int, "At most this many new banks; 3 unless given."),
        "bank_model": (str, "constant-kvar or impedance."),
        "bank_rated_kv": (float, "The new banks' rated voltage."),
        "max_switchings": (int, "On/off changes of each bank in a day."),
        "vmin": (float, "Lowest voltage, pu."),
        "vmax": (float, "Highest voltage, pu."),
        "min_pf": (float, "Lowest lagging power factor at the source."),
        "min_leading_pf": (float, "Lowest leading power factor at the source."),
        "max_loading": (float, "Highest current, as a share of each rating."),
        "max_kvar": (float, "New kvar in all."),
        "budget": (float, "Money a year for banks; in a portfolio, for all its feeders."),
        "min_spacing_km": (float, "Least distance between banks."),
        "allow": (str, "The only buses that may take a bank, such as 12,30."),
        "exclude": (str, "Barred buses."),
        "pinned": (str, "Banks that must be in the plan, such as 30:900."),
    },
    "The search": {
        "method": (str, "optimal or two-stage."),
        "solver": (str, "Stage 1's solver: auto, cbc or tree."),
        "at": (str, "Size at most one bank at each of these buses, such as 13,24,30."),
        "time_limit": (float, "Seconds, then the best plan so far; 60 unless given."),
    },
}
OPTION_NAMES = frozenset(name for group in _GROUPS.values() for name in group)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_study_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's options from its signature, so these take the place of its `**options`."""
    signature = inspect.signature(command)
    parameters = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    for panel, group in _GROUPS.items():
        for name, (kind, about) in group.items():
            option = typer.Option(flag(name), help=about, rich_help_panel=panel, show_default=False)
            annotation: Any = Annotated[kind | None, option]
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            )
            command.__annotations__[name] = annotation
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command

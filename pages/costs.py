"""Prices, limits and the load curve."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from engine.exploring import View
from engine.model.faults import InputError
from engine.model.study import Catalog, Settings
from engine.reading.choices import Choices, InputFile
from engine.reading.edited import edited_costs, edited_curve
from engine.reading.importer import bundled_catalog, catalog_from, without_curves
from engine.reporting import charts, tables, words
from pages.common import moments, show, visitors
from pages.common.widgets import Widgets

workspace = visitors.current()
widgets = Widgets(workspace)
_MOST_PERIODS_EDITED = 400


def setting(title: str, name: str, step: float = 1.0, per: float = 1, **more: Any) -> None:
    """An emptied box gives the default. `per` is 100 for a share that is typed in per cent."""

    def commit(value: float | None) -> None:
        widgets.change_settings(
            **{name: getattr(Settings(), name) if value is None else value if per == 1 else value / per}
        )

    value = getattr(settings, name)
    widgets.number(show.label(title), name, value and value * per, commit, step, width=more.pop("width", 275), **more)


def change(name: str, value: Any) -> None:
    widgets.change_settings(**{name: value or getattr(Settings(), name)})


def use_catalog(catalog: Catalog) -> None:
    if workspace.study and catalog.sizes != workspace.study.catalog.sizes:
        workspace.use(replace(workspace.study, catalog=catalog))


def replace_catalog(catalog: Catalog) -> None:
    use_catalog(catalog)
    workspace.replace_tables()


def upload_catalog(files: list[InputFile]) -> None:
    catalog, _ = catalog_from(replace(files[0], kind="catalog"), Choices(decimal=workspace.inputs.choices.decimal))
    replace_catalog(catalog)


def use_curve(file: InputFile | None, keep_edits: bool = False, **choices: Any) -> None:
    """The curve takes the place of any other. One with faults is left on the Feeder page to be answered."""
    inputs = workspace.inputs
    files, kept = without_curves(inputs.files, inputs.choices)
    files += (replace(file, kind="profile"),) if file else ()
    changed = replace(inputs, files=files, choices=replace(kept, **choices))
    if not keep_edits or not changed.faults:
        workspace.read(changed, keep_edits)
    if changed.faults:
        raise InputError(*changed.faults)


def cost_table(view: View) -> None:
    money = show.label(settings.currency)
    titles = {
        "kvar": "Size (kvar)",
        "cost_per_kvar_year": f"{settings.currency} per kvar-year",
        "switched": "Switched",
        "purchase": "Purchase",
        "installation": "Installation",
        "upkeep_per_year": "Upkeep a year",
    }
    show.heading("Capacitor cost table")
    left, right = st.columns([5, 2], gap="medium")
    with left:
        edited = widgets.editor("catalog", tables.catalog(view.study.catalog), titles, height=390)
    with right:
        try:
            if edited is not None:
                grid, doubts = edited_costs(edited)
                show.faults(doubts, "warning")
                catalog, warnings = catalog_from(grid, Choices())
                show.faults(warnings, "warning")
                use_catalog(catalog)
        except InputError as error:
            show.faults(error.faults)
            show.text("Until that is mended, plans use the table as it last was.")
        in_use = (workspace.study or view.study).catalog
        st.markdown(
            "Type in the cells, or paste from Excel. Add rows at the bottom; "
            f"tick a row's left edge to delete it. All sums are in {money}, and a row's costs add up."
        )
        for caution in words.catalog_cautions(in_use):
            show.text(caution, "note")
        with st.container(horizontal=True):
            show.download_csv("Download", "costs.csv", partial(tables.catalog, in_use))
            widgets.button("Reset to the paper's table", lambda: replace_catalog(bundled_catalog()))
        widgets.files("Upload a cost table", "catalog-upload", upload_catalog)


def load_curve(view: View) -> None:
    show.heading("Load curve")
    left, right = st.columns([2, 3], gap="large")
    with left:
        if len(view.study.profile) > _MOST_PERIODS_EDITED:
            show.text("This curve is too long to edit here. Upload another to replace it.", "note")
        elif (edited := widgets.editor("curve", tables.curve(view.study.profile), {}, height=330)) is not None:
            file, doubts = edited_curve(edited)
            show.faults(doubts, "warning")
            try:
                if file not in workspace.inputs.files:
                    use_curve(file, keep_edits=True)
            except InputError as error:
                show.faults(error.faults)
    with right:
        base = (workspace.view or view).base
        show.text(words.basis(base.study))
        show.chart(charts.load_curve(base, moments.pick_day(base, "costs")), "load_curve")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        shapes = {shape: f"An illustrative {shape} day" for shape in ("residential", "commercial", "industrial")}
        widgets.one_of(
            "Use instead",
            "shape",
            None,
            lambda shape: use_curve(None, shape=shape),
            shapes | {"peak": "Peak load all year"},
            width=330,
        )
        widgets.files("Or upload a curve", "curve-upload", lambda files: use_curve(files[0]), width=520)


def advanced(view: View) -> None:
    money = settings.currency
    with st.expander("Limits"), st.container(horizontal=True, vertical_alignment="bottom"):
        setting("Lowest voltage (pu)", "vmin", 0.005)
        setting("Highest voltage (pu)", "vmax", 0.005)
        setting("Lowest power factor, lagging", "min_pf", 0.01)
        setting("Lowest power factor, leading", "min_leading_pf", 0.01)
        setting("Highest loading (% of rating)", "max_loading", 5.0, 100)
        setting(f"Budget ({money} a year)", "budget", 100.0)
        setting("Most new kvar in all", "max_kvar", 150.0)
        setting("Least distance between banks (km)", "min_spacing_km", 0.1)
        widgets.some_of(
            "Only these buses", "allow", settings.allow, partial(change, "allow"), view.candidates, width=565
        )
        widgets.some_of(
            "Barred buses", "exclude", settings.exclude, partial(change, "exclude"), view.candidates, width=565
        )
    with st.expander("Kinds of bank, and existing banks"), st.container(horizontal=True, vertical_alignment="bottom"):
        models = {"constant-kvar": "Constant kvar", "impedance": "Impedance: kvar follows V²"}
        widgets.one_of(
            "New banks are", "bank_model", settings.bank_model, partial(change, "bank_model"), models, width=275
        )
        setting("Their rated voltage (kV)", "bank_rated_kv", 0.1, placeholder="the feeder's")
        setting(f"Switching costs extra ({money} a year)", "switched_cost", 50.0, placeholder="as in the table")
        setting("Most switchings a day", "max_switchings", 1)
        if view.study.feeder.existing:
            setting(f"Removing an existing bank ({money} a year)", "remove_cost", 50.0, placeholder="not allowed")
            setting(f"Moving one ({money} a year)", "move_cost", 50.0, placeholder="not allowed")
    with st.expander("Peak price and the business case"), st.container(horizontal=True, vertical_alignment="bottom"):
        setting(f"Price of peak loss ({money} per kW-year)", "peak_price", 10.0)
        setting("Life of a bank (years)", "life_years", 1)
        setting("Discount rate (%)", "discount_rate", 0.5, 100)
        setting("Load growth (% a year)", "load_growth", 0.5, 100)


view = show.need_feeder(workspace)
settings = view.study.settings
with st.container(horizontal=True, vertical_alignment="center"):
    show.text("Costs and limits", "title")
    widgets.presets()
    show.plan_button(workspace)
with st.container(horizontal=True, vertical_alignment="bottom"):
    setting(
        f"Energy price ({settings.currency} per kWh lost)",
        "energy_price",
        0.005,
        disabled=bool(view.study.profile.price),
    )
    widgets.text("Currency label", "currency", settings.currency, partial(change, "currency"), width=275, max_chars=8)
    setting("Most new banks", "max_banks", 1)
    setting(f"Cost per site ({settings.currency} a year)", "site_cost", 50.0)
cost_table(view)
advanced(view)
load_curve(view)

"""The Feeder page's questions, and the settings that answer them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from engine.model.faults import Fault
from engine.reading.choices import CHOICE_NAMES
from engine.reading.units import UNITS
from pages.common import show
from pages.common.widgets import Widgets

_NUMBERS = {
    "kv": "Nominal voltage (kV, line to line)",
    "source_pu": "Source voltage (pu)",
    "source_r_ohm": "Source resistance (ohm)",
    "source_x_ohm": "Source reactance (ohm)",
    "head_kw": "Measured peak at the head (kW)",
    "head_kvar": "Measured peak at the head (kvar)",
    "power_factor": "Power factor of loads without kvar",
    "base_mva": "Per-unit base (MVA)",
}
_TEXTS = {"source": "Source bus", "feeder": "Feeder, or its head bus", "load_model": "Season or load model"}
_LISTS: dict[str, tuple[str, Sequence[str]]] = {
    "shape": ("Typical day, if there is no curve", ("residential", "commercial", "industrial", "peak")),
    "impedance_unit": ("Unit of impedances", list(UNITS["impedance"])),
    "length_unit": ("Unit of lengths", list(UNITS["length"])),
    "power_unit": ("Unit of loads", list(UNITS["power"])),
    "profile_unit": ("Unit of the curve", ("pu", "shape", "kW", "MW", "A")),
    "cost_basis": ("A bare cost is", ("per-year", "per-kvar-year", "purchase")),
    "decimal": ("Decimal mark", ("point", "comma")),
    "date_order": ("Dates", ("day-first", "month-first")),
    "existing_kvar": ("Existing banks' kvar", ("rated", "nameplate", "line-to-neutral")),
    "negative_banks": ("A bank of negative kvar is a", ("capacitor", "reactor")),
    "regulators": ("Regulators follow their", ("taps", "control")),
}
_FLAGS = {
    "allocate": "Share load out by connected kVA",
    "allow_loops": "Solve loops",
    "ignore_unsized": "Go on without unsized equipment",
    "drop_outliers": "Leave out dropouts and spikes",
    "template_order": "No header: the templates' order",
}


def choose(widgets: Widgets, name: str, value: Any) -> None:
    draft = widgets.workspace.draft
    changed = replace(draft.choices, **{name: value})
    widgets.workspace.read(replace(draft, choices=changed))


def choice_widget(widgets: Widgets, name: str, place: str, **more: Any) -> None:
    key, value, commit = (
        f"{place}-{name}",
        getattr(widgets.workspace.draft.choices, name),
        partial(choose, widgets, name),
    )
    blank = "not given" if place == "asked" else "from the files"
    if name in _NUMBERS:
        widgets.number(_NUMBERS[name], key, value, commit, step=0.01, placeholder=blank, **more)
    elif name in _TEXTS:
        widgets.text(_TEXTS[name], key, value, commit, placeholder=blank, **more)
    elif name in _LISTS:
        title, options = _LISTS[name]
        widgets.one_of(title, key, value, commit, {None: blank} | {each: each for each in options}, **more)
    else:
        widgets.flag(_FLAGS[name], key, value, commit, **more)


def all_choices(widgets: Widgets) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for name in (*_NUMBERS, *_TEXTS, *_LISTS, *_FLAGS):
            choice_widget(widgets, name, "all", width=270)


def notes(widgets: Widgets, items: Sequence[Fault], kind: str) -> None:
    """Each with the buttons, or the box, that answers it."""
    asked = set()
    for number, item in enumerate(items[: show.MOST_FAULTS * (1 if kind == "fault" else 5)]):
        show.fault(item, kind)
        name = item.choice or ""
        has_box = kind == "fault" and (name in _NUMBERS or name == "source")
        if name not in CHOICE_NAMES or name in asked or not (item.offers or has_box):
            continue
        asked.add(name)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if has_box:
                choice_widget(widgets, name, "asked", width=300)
            if len(item.offers) > 10:
                offered = {value: title for title, value in item.offers}
                widgets.one_of("Choose", f"{kind}-{name}", None, partial(choose, widgets, name), offered, width=300)
            for n, (title, value) in enumerate(item.offers if len(item.offers) <= 10 else ()):
                widgets.button(
                    show.label(title), partial(choose, widgets, name, value), key=f"{kind}-{number}-{name}-{n}"
                )

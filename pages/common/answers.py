"""Faults, warnings and assumptions, each with the buttons or the box that answers it."""

from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from engine.model.issues import Issue
from engine.model.work import Work
from engine.session import feeder
from engine.session.options import CHOICES
from pages.common import controls, show
from pages.common.widgets import Widgets

Answering = Callable[[Work, str, Any], Work]
_MOST_BUTTONS = 10
_MOST_NOTES = 60


def notes(
    widgets: Widgets, items: Sequence[Issue], kind: str, answering: Answering = feeder.answer, place: str = ""
) -> None:
    """`place` tells apart two such lists on a page."""
    asked = set()
    for number, item in enumerate(items[: show.MOST_ERRORS if kind == "fault" else _MOST_NOTES]):
        show.issue(item, kind)
        option = CHOICES.get(item.choice or "")
        if option is None or (option.name in asked and not option.is_a_list_of_answers):
            continue
        has_box = (
            kind == "fault" and answering is feeder.answer and (option.kind == "number" or option.name == "source")
        )
        if not (item.offers or item.other_offers or has_box):
            continue
        asked.add(option.name)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if has_box:
                controls.control(widgets, option, "asked-")
            _offers(widgets, item, option.name, answering, f"{place}{kind}-{number}")
        if has_box:
            controls.entry_errors(widgets, [option], "asked-")


def _offers(widgets: Widgets, item: Issue, name: str, answering: Answering, key: str) -> None:
    if len(item.offers) > _MOST_BUTTONS:
        offered = {value: title for title, value in item.offers}
        widgets.one_of("Choose", key, None, lambda work, value: answering(work, name, value), offered, width=300)
        return
    offers = [*((title, name, value) for title, value in item.offers), *item.other_offers]
    for number, (title, choice, value) in enumerate(offers):
        widgets.button(show.label(title), answering, choice, value, key=f"{key}-{choice}-{number}")

"""An option's control, made from its declaration."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from engine.assessment.model_notes import eased_limits
from engine.exploring.view import View
from engine.model.options import Group, Option
from engine.model.work import Work
from engine.reporting import words
from engine.samples import TYPICAL_CVR_WORDS
from engine.session import entries, options, status
from engine.session.usable_options import may_take_cvr_factors, usable
from pages.common import show
from pages.common.widgets import Widgets

_WIDTH, _LIST_WIDTH = 275, 565
_MOST_LETTERS_IN_A_FLAG = 38  # more are cut off


def group(widgets: Widgets, which: Group) -> None:
    """Those that the study can use, and under them why any cannot be used."""
    session, declared = widgets.session, options.in_group(which)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for option in usable(declared, session.work, session.view()) if session.work.study else declared:
            control(widgets, option)
    entry_errors(widgets, declared)


def broken_today(widgets: Widgets, view: View) -> None:
    """Where the feeder breaks a limit before anything is built, with the offer to ask for no more than today."""
    work, base = widgets.session.work, view.base.outcome
    for text in words.broken_today(base):
        show.text(text, "warning")
    for text in eased_limits(view.study, view.network):
        show.text(text, "note")
    if status.no_worse_would_help(work, base):
        with st.container(horizontal=True, vertical_alignment="center"):
            widgets.button("Ask only for no worse than today", entries.set_option, "no_worse", True)
            show.text("Everywhere else the limit still holds. Without this, a plan must mend what is broken.")


def cvr_factors(widgets: Widgets, view: View) -> None:
    """The offer of typical values, where the files leave some loads without a law."""
    if not may_take_cvr_factors(view.study):
        show.text("The files say how every load follows the voltage, so no CVR factor is needed.")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        if entries.has_typical_cvr_factors(view.study.settings):
            show.text(f"These CVR factors are typical ones, not measured on this feeder. {TYPICAL_CVR_WORDS}", "note")
        else:
            widgets.button("Use typical CVR factors", entries.use_typical_cvr_factors)
            show.text(f"The % change of load for 1% of voltage, where the files state none. {TYPICAL_CVR_WORDS}")


def entry_errors(widgets: Widgets, shown: Sequence[Option], place: str = "") -> None:
    work = widgets.session.work
    for option in shown:
        if entry := work.rejected_entry(option.name):
            with st.container(horizontal=True, vertical_alignment="center"):
                show.text(f"{options.label(option, work.study)}: {' '.join(map(str, entry.errors))}", "fault")
                widgets.button("Discard it", status.discard_entry, option.name, key=f"{place}discard-{option.name}")


def control(widgets: Widgets, option: Option, place: str = "") -> None:
    """`place` tells apart two controls for one option on a page."""
    work, name = widgets.session.work, option.name
    title = show.label(options.label(option, work.study))
    key, value = f"{place}{name}", entries.value_of(work, name)
    blank = option.blank or ("from the files" if name in options.CHOICES and not place else "none")

    def set_to(work: Work, new: Any) -> Work:
        return entries.set_option(work, name, new)

    def type_in(work: Work, text: str) -> Work:
        return entries.type_option(work, name, text)

    if option.kind in ("number", "whole", "text"):
        default = entries.blank_words(work, option)
        widgets.text(title, key, entries.text_of(work, name), type_in, placeholder=default or blank, width=_WIDTH)
    elif option.kind == "flag":
        widgets.flag(title, key, value, set_to, width=_WIDTH if len(title) <= _MOST_LETTERS_IN_A_FLAG else _LIST_WIDTH)
    elif option.kind == "word":
        absent = {None: blank} if option.default is None else {}
        widgets.one_of(title, key, value, set_to, {**absent, **option.words}, width=_WIDTH)
    elif option.kind == "buses":
        buses = widgets.session.view().candidates
        widgets.some_of(title, key, value, set_to, buses, placeholder=blank, width=_LIST_WIDTH)
    elif option.kind == "banks" and value:
        banks = {words.bank_words(bank): bank for bank in value}

        def keep_only(work: Work, kept: Sequence[str]) -> Work:
            return set_to(work, [banks[each] for each in kept])

        widgets.some_of(title, key, list(banks), keep_only, (), width=_LIST_WIDTH)
    elif option.kind == "pairs" and value:
        widgets.some_of(title, key, value, set_to, (), width=_LIST_WIDTH)
    elif option.kind == "names":
        tables = widgets.session.imported(work.inputs_shown).tables
        headers = [header for table in tables for header in table.headers if header]
        known = headers if name == "ignore_columns" else [table.name for table in tables]
        widgets.some_of(title, key, value, set_to, known, placeholder="none", width=_LIST_WIDTH)


def bring_into_view(option: Option) -> None:
    """The script runs once, since it stays the same while the page does. frame.js has the function."""
    st.html(f"<script>window.varplanFocus('{option.name}')</script>", unsafe_allow_javascript=True)

"""Putting things on the page. Text that may hold users' names goes through here, and stays text."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import pandas as pd
import streamlit as st

from engine.assessment.operation import Operation
from engine.exploring.view import View
from engine.model.issues import Issue
from engine.model.result import NoPlanError
from engine.reporting import tables, words
from engine.reporting.html import piece
from engine.reporting.workings import workings as workings_of
from engine.session import plan_job, prices
from engine.session.session import Session
from engine.storage.study_file import SUFFIX, to_bytes

MOST_ERRORS = 12


def page(name: str) -> Path:
    return Path(__file__).parents[1] / f"{name}.py"


def label(text: str) -> str:
    """For labels, which Streamlit reads as Markdown. A word joiner after each sign stops its links and emoji too."""
    signs = r"(?![(),%])[!-/:-@\[-`{-~]"  # those four mean nothing alone, and screen readers would speak the escape
    return re.sub(signs, lambda sign: f"\\{sign[0]}" + "\u2060" * (sign[0] in ":@-<>./"), " ".join(text.split()))


def text(content: str, kind: str = "text") -> None:
    """`kind` is text, title, note, warning or fault."""
    st.html(piece("text", content, kind))


def lines(items: Iterable[str]) -> None:
    st.html(piece("lines", items))


def figures(items: Sequence[words.Figure]) -> None:
    st.html(piece("figures", items))


def steps(items: Sequence[tuple[str, str]]) -> None:
    st.html(piece("steps", items))


def table(frame: pd.DataFrame) -> None:
    st.html(piece("table", frame))


def workings(base: Operation, plan: Operation | None = None, name: str = "the plan") -> None:
    for each in workings_of(base, plan, name):
        st.html(piece("working", each))


def issue(item: Issue, kind: str = "fault") -> None:
    st.html(piece("fault", item, kind))


def errors(items: Sequence[Issue], kind: str = "fault") -> None:
    for item in items[:MOST_ERRORS]:
        issue(item, kind)


def download(title: str, file_name: str, make: Callable[[], bytes | str], is_main: bool = False) -> None:
    """`make` runs at the click, on another thread, so it must carry its own data."""
    kind = "application/octet-stream"
    st.download_button(
        title,
        make,
        file_name,
        kind,
        on_click="ignore",
        type="primary" if is_main else "secondary",
        icon=":material/download:",
    )


def download_csv(title: str, file_name: str, make: Callable[[], pd.DataFrame]) -> None:
    download(title, file_name, lambda: tables.to_csv(make()))


def file_stem(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")[:60] or "feeder"


def save_study(session: Session) -> None:
    """It saves the study as it is at the click, whichever tab changed it last."""
    work = session.work
    title = "Save the study, with its portfolio" if work.portfolio.members else "Save the study"
    name = file_stem(work.study.feeder.name if work.study else "portfolio")
    download(title, name + SUFFIX, lambda: to_bytes(session.work))


def need_feeder(session: Session) -> View:
    if session.work.study is None:
        text("There is no feeder yet.", "note")
        st.page_link(page("feeder"), label="Pick a sample or upload your files", icon=":material/arrow_forward:")
        st.stop()
    return session.view()


def need_prices(session: Session) -> View:
    """For a page that is all sums of money."""
    view = need_feeder(session)
    if prices.are_wanted(session.work):
        text("Your prices are not given yet.", "note")
        st.page_link(page("costs"), label="Give the energy price and the bank costs", icon=":material/arrow_forward:")
        st.stop()
    return view


def plan_button(session: Session, title: str = "Find the cheapest plan", goes_to_plan: bool = True) -> None:
    """Until the prices are given, it leads to them."""
    if not prices.are_wanted(session.work):
        search_button(session, title, goes_to_plan)
    elif st.button("Next: your prices", type="primary"):
        st.switch_page(page("costs"))


def search_button(session: Session, title: str = "Find the cheapest plan", goes_to_plan: bool = True) -> None:
    if st.button(title, type="primary", disabled=not plan_job.may_start(session)):
        session.attempt(plan_job.start, session)
        if goes_to_plan and not session.errors:
            st.switch_page(page("plan"))
        st.rerun()


def go_on_button(session: Session) -> None:
    """Only where the last search was stopped."""
    if plan_job.may_go_on(session):
        about = "Searches again with no time limit, and keeps the plan in hand unless it finds a cheaper one."
        st.button("Go on", on_click=session.attempt, args=(plan_job.start, session, True), type="primary", help=about)


def refusal(error: NoPlanError) -> None:
    text(f"The nearest plan, which is not a recommendation: {words.plan_words(error.nearest)}.")
    for breach in error.nearest.breaches:
        text(f"With it, {breach.message}", "fault")


def heading(title: str) -> None:
    text(title, "heading")

"""The first page, before there is a feeder: the three steps, what to upload, and the samples."""

import streamlit as st

from engine.reporting import tables
from engine.samples import EXAMPLES, samples_by_group
from engine.session import feeder
from pages.common import show
from pages.common.widgets import Widgets

_STEPS = (
    ("1. Give your feeder", "Drop in its files, or pick a sample."),
    ("2. Set your prices", "What energy costs you, and each size of bank."),
    ("3. Find the cheapest plan", "Show it to the room, and print the report."),
)


def steps() -> None:
    show.text("Where should the capacitor banks go?", "title")
    show.steps(_STEPS)


def what_to_upload() -> None:
    show.text(
        "Two tables are enough, with your own headers and units. Add a load curve if you have one. "
        "Your files go no further than the computer that runs varplan."
    )
    with st.container(key="examples", horizontal=True, wrap=False, gap="medium"):
        for name, path in EXAMPLES.items():
            with st.container(gap=None, width="content"):
                show.text(name, "remedy")
                show.table(tables.first_rows(path))


def samples_explained(widgets: Widgets) -> None:
    st.markdown("**Or a sample**")
    with st.container(key="samples", gap="xxsmall"):
        for group, samples in samples_by_group().items():
            show.text(group, "group")
            for name, sample in samples.items():
                with st.container(horizontal=True, wrap=False, vertical_alignment="center", gap="xsmall"):
                    widgets.button(sample.title, feeder.take_sample, name)
                    show.text(sample.shows, "small")


def samples_in_brief(widgets: Widgets) -> None:
    st.markdown("**Or a sample**")
    with st.container(key="samples", gap="xxsmall"):
        for samples in samples_by_group().values():
            with st.container(horizontal=True, gap="xxsmall"):
                for name, sample in samples.items():
                    widgets.button(sample.title, feeder.take_sample, name)

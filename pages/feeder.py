"""Pick a sample or upload an export, answer what it leaves open, and see the feeder as it is today."""

from dataclasses import replace
from functools import partial

import streamlit as st

from engine.exploring import View
from engine.reading.bundled import bundled_file
from engine.reading.choices import InputFile, mapping_from_json
from engine.reading.study_file import SUFFIX, from_bytes
from engine.reporting import tables, words
from engine.reporting.diagram import diagram, shading
from engine.reporting.summary import load_account
from engine.reporting.workbook import zipped
from engine.samples import SAMPLES, TEMPLATES, Sample
from pages.common import answers, show, visitors
from pages.common.mapping import mapping_editor
from pages.common.widgets import Widgets
from pages.common.workspace import Inputs

workspace = visitors.current()
widgets = Widgets(workspace)


def take_sample(sample: Sample) -> None:
    workspace.read(Inputs(sample.files, sample.choices, sample.title))


def take_files(given: list[InputFile]) -> None:
    """They join the files that are there, and replace those of the same name. A sample gives way altogether."""
    if saved := next((file for file in given if file.name.lower().endswith(SUFFIX)), None):
        workspace.open(from_bytes(saved.name, saved.data))
        return
    draft = Inputs() if workspace.draft.is_sample else workspace.draft
    files, choices = {file.name: file for file in draft.files}, draft.choices
    for file in given:
        if file.name.lower().endswith(".json"):
            choices = mapping_from_json(file.name, file.data)
        else:
            files[file.name] = file
    workspace.read(Inputs(tuple(files.values()), choices, draft.name))


def drop_file(dropped: InputFile) -> None:
    workspace.read(replace(workspace.draft, files=tuple(file for file in workspace.draft.files if file is not dropped)))


def sources() -> None:
    own, ours = st.columns([10, 11], gap="large")
    with own:
        title = "**Your feeder's files:** CSV, Excel, zip, CYME text, a saved mapping or study"
        widgets.files(title, "upload", take_files, accept_multiple_files=True)
        with st.container(horizontal=True, gap="small"):
            for number, file in enumerate(() if workspace.draft.is_sample else workspace.draft.files[:30]):
                widgets.button(
                    show.label(file.name),
                    partial(drop_file, file),
                    key=f"drop-{number}",
                    icon=":material/close:",
                    help="Leave it out",
                )
            if workspace.draft.files and not workspace.draft.is_sample:
                widgets.button("Clear the files and answers", partial(workspace.read, Inputs()))
            show.download(
                "Templates",
                "varplan_templates.zip",
                lambda: zipped({n: bundled_file(p).data for n, p in TEMPLATES.items()}),
            )
    with ours:
        st.markdown("**Or a sample**")
        with st.container(horizontal=True, gap="xsmall"):
            for sample in SAMPLES.values():
                widgets.button(sample.title, partial(take_sample, sample))


def questions() -> None:
    faults = workspace.draft.faults
    show.heading("Before these files can be used")
    answers.notes(widgets, faults, "fault")
    if any(fault.rows for fault in faults) or len(faults) > show.MOST_FAULTS:
        show.download_csv("Every fault, row by row", "faults.csv", partial(tables.faults, faults))
    if workspace.study:
        show.text(f"Meanwhile the study is as it was: {workspace.study.feeder.name}.")


def today(view: View) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        show.text(f"{view.study.feeder.name}, today", "title")
        show.save_study(workspace, view)
        show.plan_button(workspace)
    show.figures(words.today_figures(view.study, view.base.outcome))
    about = next((sample.about for sample in SAMPLES.values() if sample.title == workspace.inputs.name), "")
    show.text(f"{words.basis(view.study)} {about}")


def own_figures(view: View) -> None:
    def note_down(key: str, value: float | None) -> None:
        workspace.own_figures = {k: v for k, v in {**workspace.own_figures, key: value}.items() if v is not None}

    for column, (key, title) in zip(st.columns(4), tables.OWN_FIGURES.items(), strict=True):
        with column:
            widgets.number(title, f"own-{key}", workspace.own_figures.get(key), partial(note_down, key), step=0.001)
    show.table(tables.own_against_ours(view.base, workspace.own_figures))


def details(has_faults: bool) -> None:
    imported = workspace.draft.imported
    account = imported.account
    answers.notes(widgets, account.warnings, "warning")
    if offers := account.feeders or (account.heads if len(account.heads) > 1 else ()):
        options = ({} if account.feeders else {None: "the whole network"}) | {value: title for title, value in offers}
        widgets.one_of(
            "Feeder",
            "head",
            workspace.draft.choices.feeder,
            partial(answers.choose, widgets, "feeder"),
            options,
            width=400,
        )
    if workspace.view and not has_faults:
        base, peak = workspace.view.base, workspace.view.network.peak
        show.chart(diagram(base, peak, shading("voltage", base, [], peak), height=300), "feeder")
    with st.expander("What was read, skipped and assumed", expanded=not (has_faults or workspace.draft.is_sample)):
        show.table(tables.rows_read(imported))
        if imported.feeder:
            show.text(load_account(imported))
        answers.notes(widgets, account.assumptions, "note")
    if imported.tables:
        is_asked = any("mapping" in fault.remedy or fault.choice == "mapping" for fault in workspace.draft.faults)
        with (
            fold := st.expander(
                "Tables and columns: the mapping", is_asked, key=f"mapping-{is_asked}", on_change="rerun"
            )
        ):
            if fold.open:
                mapping_editor(widgets)
    with st.expander("Voltage, source, measured demand and units"):
        answers.all_choices(widgets)
    if workspace.view and not has_faults:
        with st.expander("Check against your own tool"):
            own_figures(workspace.view)


if not workspace.view:
    show.text("Where should the capacitor banks go?", "title")
    show.text(
        "varplan finds the places and sizes with the lowest annual cost. "
        "Your files go no further than the computer that runs it."
    )
sources()
has_faults = bool(workspace.draft.files and workspace.draft.faults)
if has_faults:
    questions()
elif workspace.view:
    today(workspace.view)
if workspace.draft.files:
    details(has_faults)

"""Pick a sample or upload an export, answer what it leaves open, and see the feeder as it is today."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from engine.assessment.differences import number_text
from engine.assessment.equipment import tap_warnings
from engine.exploring.view import View
from engine.model.inputs import InputFile
from engine.model.issues import Issue
from engine.model.options import Group
from engine.model.work import Work
from engine.reading.bundled import bundled_file
from engine.reporting import tables, words
from engine.reporting.pictures import Pictures
from engine.reporting.style import Frame
from engine.reporting.summary import load_account
from engine.reporting.workbook import zipped
from engine.reporting.workings import workings
from engine.samples import TEMPLATES, own_files, sample_of
from engine.session import entries, feeder, prices, status, uploads
from pages.common import answers, controls, show, visitors, welcome
from pages.common.chart import chart
from pages.common.mapping import mapping_editor
from pages.common.recent import recent_studies
from pages.common.widgets import Widgets

session = visitors.current()
widgets, work = Widgets(session), session.work
_MOST_FILES_IN_VIEW, _MOST_FILES_SHOWN = 8, 30
_WIDE, _TALL, _PROFILE = Frame(760, 330), Frame(760, 420), Frame(900, 340)


def templates() -> bytes:
    return zipped({name: bundled_file(path).data for name, path in TEMPLATES.items()})


def file_buttons(files: Sequence[InputFile]) -> None:
    for number, file in enumerate(files[:_MOST_FILES_SHOWN]):
        more = {"key": f"drop-{number}", "icon": ":material/close:", "help": "Leave it out"}
        widgets.button(show.label(file.name), feeder.drop_file, file.name, **more)


def own_sources() -> None:
    title = "**Your feeder's files:** CSV, Excel, zip, OpenDSS, a tool's export, a saved mapping or study"
    widgets.files(title, "upload", uploads.add_files, accept_multiple_files=True)
    with st.container(key="files", horizontal=True, gap="xxsmall"):
        files = own_files(work.inputs_shown)
        if len(files) > _MOST_FILES_IN_VIEW:
            with st.popover(f"{len(files):,} files"), st.container(horizontal=True, gap="small"):
                file_buttons(files)
        else:
            file_buttons(files)
        if files:
            widgets.button("Clear the files and answers", feeder.clear_files)
        show.download("Templates", "varplan_templates.zip", templates)


def first_page() -> None:
    welcome.steps()
    own, ours = st.columns([10, 11], gap="large")
    with own:
        own_sources()
        welcome.what_to_upload()
        recent_studies(session)
    with ours:
        welcome.samples_explained(widgets)


def replace_or_add(question: uploads.Question) -> None:
    show.text(question.text, "fault")
    with st.container(horizontal=True):
        for number, (title, replaced) in enumerate(question.offers):
            widgets.button(show.label(title), uploads.settle_arrivals, replaced, key=f"arrival-{number}")
        widgets.button("Discard the new files", status.discard_arrivals)


def questions(errors: Sequence[Issue]) -> None:
    show.heading("Before these files can be used")
    answers.notes(widgets, errors, "fault")
    if any(issue.rows for issue in errors) or len(errors) > show.MOST_ERRORS:
        show.download_csv("Every problem, row by row", "problems.csv", partial(tables.errors, errors))
    if work.study:
        with st.container(horizontal=True, vertical_alignment="center"):
            show.text(f"Meanwhile the study is as it was: {work.study.feeder.name}.")
            widgets.button("Discard this, and go back to it", status.discard_draft)


def headline(view: View) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        show.text(f"{view.study.feeder.name}, today", "title")
        widgets.network()
        show.save_study(session)
        show.plan_button(session)
    show.figures(words.today_figures(view.study, view.base.outcome, is_priced=not prices.are_wanted(work)))


def today(view: View) -> None:
    sample, pictures = sample_of(work.inputs), Pictures(view.base, None)
    said = [words.basis(view.study), words.model(view.study), words.customers(view.study, view.base.outcome)]
    said += [*words.restrictions(view.study.settings)]
    show.text(" ".join([*said, sample.about if sample else ""]))
    with st.container():
        controls.broken_today(widgets, view)
        for warning in tap_warnings(view.base.outcome):
            show.text(warning, "warning")
    figure = pictures.diagram(view.network.peak, frame=_TALL if pictures.is_upright else _WIDE)
    chart(figure, "feeder", zoom_of=work.key)


def phases_and_equipment(view: View) -> None:
    base = view.base
    if not workings(base):
        return
    title = "Phases, losses, taps and banks today" if view.study.is_three_phase else "Taps and banks today"
    with st.expander(title):
        if view.study.is_three_phase:
            chart(Pictures(base, None).voltage_profile(view.network.peak, frame=_PROFILE), "feeder_profile")
        show.workings(base)


def type_figure(name: str, work: Work, text: str) -> Work:
    return entries.type_own_figure(work, name, text)


def own_figures(view: View) -> None:
    for column, (name, title) in zip(st.columns(4), tables.OWN_FIGURES.items(), strict=True):
        with column:
            text = number_text(None, work.own_figures.get(name))
            widgets.text(title, f"own-{name}", text, partial(type_figure, name), placeholder="none")
    show.table(tables.own_against_ours(view.base, work.own_figures))


def pick_feeder(work: Work, name: str | None) -> Work:
    return feeder.choose(work, "feeder", name)


def feeder_box() -> None:
    """Where the files hold several."""
    inputs = work.inputs_shown
    account = session.imported(inputs).account
    if offers := account.feeders or (account.heads if len(account.heads) > 1 else ()):
        options: dict[object, str] = {} if account.feeders else {None: "the whole network"}
        options |= {value: title for title, value in offers}
        picked = inputs.choices.feeder or (inputs.choices.master if account.feeders else None)
        widgets.one_of("Feeder", "head", picked, pick_feeder, options)


def reading_warnings() -> None:
    imported = session.imported(work.inputs_shown)
    if imported.comparison and imported.comparison.agrees:  # else it is among the warnings
        show.text(str(imported.comparison))
    answers.notes(widgets, imported.account.warnings, "warning")


def open_mapping_as_needed(errors: Sequence[Issue]) -> None:
    """It opens for a question, and stays open while that is answered in it. If another file answers it, it closes."""
    state, files = st.session_state, [file.name for file in work.inputs_shown.files]
    is_asked = any("mapping" in issue.remedy or issue.choice in ("mapping", "column") for issue in errors)
    asked_of = state.get("mapping-asked-of")
    if is_asked and not (asked_of and "mapping" in state):
        state["mapping"] = True
    elif not is_asked and asked_of and asked_of != files:
        state["mapping"] = False
    state["mapping-asked-of"] = files if is_asked else None


def details(errors: Sequence[Issue]) -> None:
    inputs = work.inputs_shown
    imported = session.imported(inputs)
    account, view = imported.account, session.view() if work.study and not errors else None
    with st.container():
        if view:
            phases_and_equipment(view)
    with st.expander("What was read, skipped and assumed", expanded=not (errors or sample_of(inputs))):
        if imported.tables or not imported.is_circuit:
            show.table(tables.rows_read(imported))
        if imported.feeder:
            show.text(load_account(imported))
        answers.notes(widgets, account.assumptions, "note")
    if imported.tables:
        open_mapping_as_needed(errors)
        fold = st.expander("Tables and columns: the mapping", key="mapping", on_change="rerun")
        with fold:
            if fold.open:
                mapping_editor(widgets)
    with st.expander("Voltage, source, measured demand and units"):
        for group in (Group.FEEDER, Group.READING, Group.CURVE):
            controls.group(widgets, group)
        if view:
            controls.group(widgets, Group.MODEL)
    if view:
        with st.expander("Check against your own tool"):
            own_figures(view)


def feeder_page() -> None:
    """Each part has a container of its own, so that a fold below stays open when a part above comes or goes."""
    errors, has_files = work.draft.errors if work.draft else (), bool(work.inputs_shown.files)
    view = session.view() if work.study and not errors else None
    with st.container():
        if question := uploads.question(work):
            replace_or_add(question)
    with st.container():
        if view:
            headline(view)
    main, side = st.columns([7, 3], gap="medium")
    with main:
        with st.container():
            if errors:
                questions(errors)
            elif view:
                today(view)
        with st.container():
            if has_files:
                reading_warnings()
        if has_files:
            details(errors)
    with side:
        with st.container():
            if has_files:
                feeder_box()
        own_sources()
        welcome.samples_in_brief(widgets)
        recent_studies(session)


if work.study or work.inputs_shown.files or work.arrivals:
    feeder_page()
else:
    first_page()

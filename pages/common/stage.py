"""The diagram, the loss curve and the voltage profile, all at one hour. frame.css fits them to the screen."""

import time
from dataclasses import replace
from typing import Any

import streamlit as st

from engine.assessment.operation import Operation
from engine.exploring.view import View
from engine.reporting.charts import notable_days
from engine.reporting.pictures import Pictures
from engine.session import viewpoint as viewpoints
from engine.session.session import Session
from engine.session.viewpoint import Viewpoint
from pages.common import show
from pages.common.chart import chart

_STEP_S = 0.7
_PLAYING = "playing"  # in this tab: the steps left, and when the last was taken


def stage(session: Session, view: View, plan: Operation | None, name: str = "plan") -> None:
    """A change of hour draws only this part of the page."""
    st.fragment(_Stage(session, view, plan, name).draw, run_every=_STEP_S if _PLAYING in st.session_state else None)()


def stop_playing() -> None:
    st.session_state.pop(_PLAYING, None)


class _Stage:
    def __init__(self, session: Session, view: View, plan: Operation | None, name: str) -> None:
        self.session, self.view, self.key = session, view, session.work.key
        self.pictures = Pictures(view.base, plan, name)
        self.has_timer = _PLAYING in st.session_state

    @property
    def viewpoint(self) -> Viewpoint:
        return viewpoints.suited(self.session.viewpoint, self.key, self.view)

    def look(self, **changes: Any) -> None:
        self.session.viewpoint = replace(self.viewpoint, **changes)

    def go_to(self, period: int) -> None:
        stop_playing()
        self.look(period=period)

    def choose_bus(self, node: int) -> None:
        bus = self.view.network.tree.buses[node]
        self.look(bus=None if bus == self.viewpoint.bus else bus)

    def draw(self) -> None:
        self._take_a_step()
        if self.has_timer != (_PLAYING in st.session_state):  # only a run of the whole page can set or end the timer
            st.rerun()
        with st.container(key="hour-bar", horizontal=True, wrap=False, vertical_alignment="center", gap="small"):
            self._hour_controls()
            self._view_controls()
        seen, pictures = self.viewpoint, self.pictures
        with st.container(key="upright-pictures" if pictures.is_upright else "wide-pictures"):
            figure = pictures.diagram(seen.period, seen.shows == "plan", seen.colour_by, seen.bus)
            chart(figure, "diagram", self.choose_bus, fills_its_place=True, zoom_of=self.key)
            figure = pictures.loss_curve(viewpoints.day_of(self.view, seen.period), seen.period)
            chart(figure, "loss_curve", self.go_to, fills_its_place=True)
            figure = pictures.voltage_profile(seen.period, seen.in_volts, seen.by_bus, seen.bus)
            zoom_of = (self.key, seen.in_volts, seen.by_bus)
            chart(figure, "voltage_profile", self.choose_bus, fills_its_place=True, zoom_of=zoom_of)

    def _take_a_step(self) -> None:
        """It plays once round the day, and ends at the hour where it began."""
        if _PLAYING not in st.session_state:
            return
        steps_left, last_at = st.session_state[_PLAYING]
        if time.monotonic() - last_at < _STEP_S / 2:  # this run is a click's, not the timer's
            return
        self.look(period=viewpoints.period_after(self.view, self.viewpoint.period))
        st.session_state[_PLAYING] = (steps_left - 1, time.monotonic())
        if steps_left == 1:
            stop_playing()

    def _hour_controls(self) -> None:
        view, period = self.view, self.viewpoint.period
        day, days = viewpoints.day_of(view, period), notable_days(view.base)
        if len(days) > 1:
            self._day_box(days, day)
        hours = viewpoints.hour_names(view, day)
        if len(hours) == 1:
            show.text("One load stands for the whole day." if len(days) == 1 else "", "small")
            return
        if _PLAYING in st.session_state:
            st.button("Pause", icon=":material/pause:", on_click=stop_playing, key="play")
        else:
            start = {_PLAYING: (len(hours), time.monotonic())}
            st.button("Play", icon=":material/play_arrow:", on_click=st.session_state.update, args=(start,), key="play")
        key = f"hour-{self.key}-{len(hours)}-{day}"
        st.session_state[key] = period
        st.select_slider(
            "Hour",
            list(hours),
            format_func=lambda each: show.label(hours[each]),
            key=key,
            on_change=lambda: self.go_to(st.session_state[key]),
            label_visibility="collapsed",
        )

    def _day_box(self, days: dict[str, str], day: str) -> None:
        def go_to_day() -> None:
            self.go_to(viewpoints.peak_of(self.view, days[st.session_state["day"]]))

        if days.get(st.session_state.get("day", "")) != day:
            st.session_state["day"] = next(title for title, each in days.items() if each == day)
        st.selectbox("Day", list(days), key="day", on_change=go_to_day, label_visibility="collapsed", width=205)

    def _bound(self, field: str) -> dict[str, Any]:
        key, value = f"look-{field}", getattr(self.viewpoint, field)
        st.session_state[key] = value
        return {"key": key, "on_change": lambda: self.look(**{field: st.session_state[key]})}

    def _view_controls(self) -> None:
        if self.pictures.has_plan:
            names = {"today": "Today", "plan": self.pictures.name.capitalize()}
            hidden: dict[str, Any] = {"required": True, "label_visibility": "collapsed"}
            st.segmented_control("Show", list(names), format_func=names.__getitem__, **hidden, **self._bound("shows"))
        popover = st.popover("View", key="view", on_change="rerun")
        if not popover.open:  # a large feeder's list of buses would slow every hour down
            return
        with popover:
            st.selectbox("Mark a bus", self.view.buses, None, placeholder="Type it, or click it", **self._bound("bus"))
            by = ("voltage", "loss")
            st.segmented_control("Colour by", by, format_func=str.capitalize, required=True, **self._bound("colour_by"))
            st.toggle("Voltage on a 120 V base", **self._bound("in_volts"))
            st.toggle("Profile in bus order", **self._bound("by_bus"))

"""Choosing the day and the hour that the charts show."""

import streamlit as st

from engine.assessment.operation import Operation
from engine.reporting.charts import notable_days


def pick_day(base: Operation, key: str) -> str:
    days = notable_days(base)
    return (
        days[st.selectbox("Day", list(days), key=f"{key}-day", width=260)]
        if len(days) > 1
        else next(iter(days.values()))
    )


def pick_period(base: Operation, day: str, key: str) -> int:
    """It starts at the day's peak."""
    profile = base.study.profile
    periods = profile.periods_by_day()[day]
    if len(periods) == 1:
        return periods[0]
    peak = max(periods, key=lambda period: base.flows.source_p[period])
    names = {
        period: profile.labels[period].removeprefix(day).lstrip(", ") + " (peak)" * (period == peak)
        for period in periods
    }
    key = f"{key}-{day}-{len(periods)}-{peak}"
    return st.selectbox("Hour", periods, periods.index(peak), names.__getitem__, key=key, width=160)

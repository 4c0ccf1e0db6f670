"""Choosing the day that a chart shows."""

import streamlit as st

from engine.assessment.operation import Operation
from engine.reporting.charts import notable_days


def pick_day(base: Operation, key: str) -> str:
    days = notable_days(base)
    if len(days) == 1:
        return next(iter(days.values()))
    return days[st.selectbox("Day", list(days), key=f"{key}-day", width=260)]

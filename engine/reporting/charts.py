"""The charts other than the diagram and the voltage profile."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.assessment.economics import BusinessCase
from engine.assessment.naming import place_of
from engine.assessment.operation import Operation, when_words
from engine.assessment.phase_figures import judged_buses
from engine.model.profile import Profile
from engine.model.result import Result, Scenario
from engine.model.study import Study
from engine.powerflow.compute import Floats
from engine.powerflow.network import KW
from engine.reporting.plans import does_something, short_plan
from engine.reporting.style import (
    INK,
    PLAN,
    SCENARIOS,
    TITLE_PX,
    TODAY,
    Frame,
    axis,
    figure_of,
    key_words,
    new_figure,
    plain,
)

_DASHES = ("solid", "dash", "dot")
_ROOM_ABOVE = 1.06
_CHOSEN_HOUR, _UNSEEN = "rgba(17,24,39,0.16)", "rgba(0,0,0,0)"


class Line(NamedTuple):
    name: str
    operation: Operation
    colour: str


def before_and_after(base: Operation, plan: Operation | None, name: str = "plan") -> list[Line]:
    """Today alone, where there is no plan or it changes nothing."""
    today = Line("today", base, TODAY)
    return [today, Line(name, plan, PLAN)] if plan and does_something(plan.outcome) else [today]


def notable_days(base: Operation) -> dict[str, str]:
    """Every day by its label, the peak and the lightest first."""
    days, network = base.study.profile.days, base.network
    if days is None:
        return {"": ""}
    first = {
        f"Peak day: {days[network.peak]}": days[network.peak],
        f"Lightest day: {days[network.lightest]}": days[network.lightest],
    }
    return first | {day: day for day in days}


def _over_day(profile: Profile, y_title: str, height: int = 360) -> go.Figure:
    if profile.clock_h is None and len(profile) > 1:
        return new_figure("Load level", y_title, height).update_xaxes(type="category")
    return new_figure("Hour of the day", y_title, height).update_xaxes(range=[0, 24], dtick=3)


def _add_day(figure: go.Figure, profile: Profile, day: str, values: Floats, name: str, **line: object) -> None:
    periods = profile.periods_by_day()[day]
    if profile.clock_h is None and len(profile) > 1:
        figure.add_bar(
            x=[plain(profile.labels[p]) for p in periods], y=values[periods], name=name, marker_color=line["color"]
        )
    else:
        _add_steps(figure, np.array(profile.clock_h or [0.0])[periods], values[periods], name, **line)


def _add_steps(figure: go.Figure, clock_h: Floats, values: Floats, name: str, **line: object) -> None:
    """Each period holds its value until the next, and the last until midnight."""
    order = np.argsort(clock_h, kind="stable")
    x, y = np.r_[clock_h[order], 24], values[np.r_[order, order[-1]]]
    hover = "%{y:,.4~g}<extra></extra>"
    figure.add_scatter(
        x=x.tolist(),
        y=y.tolist(),
        name=name,
        mode="lines",
        line={"width": 4, "shape": "hv", **line},
        hovertemplate=hover,
    )


def loss_curve(lines: Sequence[Line], day: str, frame: Frame, chosen: int | None = None) -> go.Figure:
    """Each period is a column that can be clicked, and carries its number. The chosen one is shaded."""
    profile = lines[0].operation.study.profile
    periods = np.array(profile.periods_by_day()[day])
    if profile.clock_h is None and len(profile) > 1:
        edges = np.arange(len(periods) + 1.0)
        names = [plain(profile.labels[period]) for period in periods]
        x_axis = axis("Load level", tickvals=edges[:-1] + 0.5, ticktext=names, showgrid=False)
    else:
        clock_h = np.array(profile.clock_h or [0.0])
        periods = periods[np.argsort(clock_h[periods], kind="stable")]
        edges = np.r_[clock_h[periods], 24]
        x_axis = axis("Hour of the day" if len(profile) > 1 else "Hour of the day, all at one load", dtick=6)

    traces: list[dict[str, Any]] = []
    for name, operation, colour in lines:
        look = {"mode": "lines", "line": {"width": 3.5, "shape": "hv", "color": colour}, "hoverinfo": "skip"}
        traces.append({"x": edges, "y": operation.loss_kw[np.r_[periods, periods[-1]]], "name": name, **look})
    top_kw = _ROOM_ABOVE * max(float(trace["y"].max()) for trace in traces) or 1.0
    columns = {
        "type": "bar",
        "name": "hours",
        "x": edges[:-1],
        "y": np.full(len(periods), top_kw),
        "width": np.diff(edges),
        "offset": 0,
        "marker": {"color": [_CHOSEN_HOUR if period == chosen else _UNSEEN for period in periods]},
        "customdata": periods.tolist(),
        "hovertext": [_losses_words(lines, period) for period in periods],
        "hoverinfo": "text",
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}},
    }
    return figure_of(
        [*traces, columns],
        frame,
        "<b>Loss (kW)</b> " + key_words([(line.name, line.colour) for line in lines]),
        xaxis=x_axis | {"range": [0, edges[-1]], "fixedrange": True},
        yaxis=axis("", range=[0, top_kw], fixedrange=True),
        margin={"l": 10, "r": 12, "t": TITLE_PX, "b": 10},
        showlegend=False,
    )


def _losses_words(lines: Sequence[Line], period: int) -> str:
    label = lines[0].operation.study.profile.labels[period]
    losses = (f"{plain(name)}: {operation.flows.loss[period] * KW:,.1f} kW" for name, operation, _ in lines)
    return "<br>".join([f"<b>{plain(when_words(label))}</b>", *losses])


def load_curve(base: Operation, day: str) -> go.Figure:
    profile = base.study.profile
    figure = _over_day(profile, "At the source, today", 330).update_yaxes(rangemode="tozero")
    _add_day(figure, profile, day, base.flows.source_p * KW, "kW", color=INK)
    _add_day(figure, profile, day, base.flows.source_q * KW, "kvar", color=TODAY, dash="dash")
    return figure


def schedule(base: Operation, plan: Operation, day: str) -> go.Figure:
    profile = plan.study.profile
    figure = _over_day(profile, "kvar", 330).update_yaxes(rangemode="tozero")
    _add_day(figure, profile, day, base.flows.source_q * KW, "Var demand today", color=TODAY)
    kvar = plan.on * [bank.kvar for bank in plan.banks]
    _add_day(figure, profile, day, kvar.sum(axis=1), "All new banks", color=PLAN)
    for slot, dash in zip(plan.switched, cycle((*_DASHES[1:], "dashdot"))):
        _add_day(
            figure,
            profile,
            day,
            kvar[:, slot],
            f"Bank at {plain(place_of(plan.banks[slot]))}",
            color=PLAN,
            dash=dash,
            width=2,
        )
    return figure


def cost_by_count(study: Study, result: Result) -> go.Figure:
    """Or the saving, where the source is priced."""
    plans, costs = result.by_count, np.round([each.annual_cost for each in result.by_count])
    title = "Cost"
    if study.settings.objective == "source":
        title, costs = "Saving", round(result.base.annual_cost) - costs
    figure = new_figure("Number of new banks", f"{title} ({study.settings.currency} a year)", 330).update_xaxes(dtick=1)
    text = [
        f"{cost:,.0f}" + (f"<br>({step:+,.0f})" if n else "")
        for n, (cost, step) in enumerate(zip(costs, np.r_[0, np.diff(costs)], strict=True))
    ]
    figure.add_bar(
        x=[len(each.banks) for each in plans],
        y=costs,
        text=text,
        textposition="outside",
        cliponaxis=False,
        marker={
            "color": [PLAN if does_something(each) else TODAY for each in plans],
            "opacity": [1 if each == result.plan else 0.55 for each in plans],
        },
        hovertext=[plain(short_plan(each)) for each in plans],
        hoverinfo="text",
    )
    counts = {len(each.banks) for each in plans}
    for count in set(range(max(counts, default=0))) - counts if study.settings.has_limits else ():
        figure.add_annotation(x=count, y=0, yanchor="bottom", text="none found<br>within the limits", showarrow=False)
    figure.update_xaxes(range=[-0.5, max(counts, default=0) + 0.5])
    low, high = costs.min(initial=0), costs.max(initial=1)
    room = (0.5 if low < 0 else 0.3) * (high - low)  # for the labels, which may stand above and below
    return figure.update_yaxes(range=[low - room if low < 0 else 0, high + room])


def cash_flow(case: BusinessCase, study: Study) -> go.Figure:
    figure, cash = new_figure("Year", study.settings.currency, 330), np.array(case.cash_flow)
    figure.add_bar(y=cash, name="Cash flow", marker_color=PLAN, hovertemplate="%{y:,.0f}<extra></extra>")
    figure.add_scatter(
        y=cash.cumsum(), name="Running total", line={"color": INK, "width": 3}, hovertemplate="%{y:,.0f}<extra></extra>"
    )
    return figure


def scenario_losses(kept: Sequence[Scenario]) -> go.Figure:
    figure = new_figure("Hour of the peak day", "Loss (kW)").update_layout(showlegend=False, margin_t=10)
    figure.update_xaxes(range=[0, 24], dtick=3).update_yaxes(rangemode="tozero")
    for each, look in zip(kept, scenario_looks(kept), strict=True):
        line = {"color": look.colour, "dash": look.dash}
        _add_steps(figure, np.array(each.clock_h), np.array(each.loss_kw), plain(each.name), **line)
    return figure


def scenario_voltages(kept: Sequence[Scenario], now: Operation) -> go.Figure:
    """Each scenario's buses from its lowest voltage up, which does not depend on how the files name or list them.

    Buses that the limits of `now` do not apply to are left out.
    """
    title = "Lowest phase at peak (pu)" if now.study.is_three_phase else "Voltage at peak (pu)"
    figure = new_figure("Buses, from the lowest voltage up", title).update_layout(showlegend=False, margin_t=10)
    is_judged = judged_buses(now.network)
    left_out = {bus for bus, node in now.network.index.items() if not is_judged[node]}
    for each, look in zip(kept, scenario_looks(kept), strict=True):
        voltages = sorted(pair for pair in zip(each.peak_vm_pu, each.buses, strict=True) if pair[1] not in left_out)
        figure.add_scatter(
            x0=1,
            y=[vm_pu for vm_pu, _ in voltages],
            text=[plain(bus) for _, bus in voltages],
            name=plain(each.name),
            mode="lines",
            line={"width": 3, "color": look.colour, "dash": look.dash},
            hovertemplate="Bus %{text}: %{y:.3f} pu",
        )
    return figure


class Look(NamedTuple):
    name: str
    colour: str
    dash: str


def scenario_looks(kept: Sequence[Scenario]) -> list[Look]:
    """One key serves both charts, and stands outside them, where long names take none of their room."""
    own_colours, looks = {Scenario.PLAN_NOW: PLAN, Scenario.TODAY: TODAY}, []
    for number, each in enumerate(kept):
        colour = own_colours.get(each.name, SCENARIOS[number % len(SCENARIOS)])
        looks.append(Look(each.name, colour, _DASHES[number % len(_DASHES)]))
    return looks


def saving_by_budget(
    points: Sequence[tuple[float, float]], chosen: tuple[float, float] | None, currency: str
) -> go.Figure:
    figure = new_figure(f"Budget ({currency} a year)", f"Saving ({currency} a year)").update_yaxes(rangemode="tozero")
    hover = "Budget %{x:,.0f}: saves %{y:,.0f}<extra></extra>"
    x, y = zip(*points, strict=True)
    figure.add_scatter(
        x=x,
        y=y,
        mode="lines+markers",
        line={"color": PLAN, "width": 4},
        name="Best use of each budget",
        hovertemplate=hover,
    )
    if chosen:
        marker = {"size": 18, "color": INK, "symbol": "diamond"}
        figure.add_scatter(
            x=chosen[:1], y=chosen[1:], mode="markers", marker=marker, name="Your budget", hovertemplate=hover
        )
    return figure

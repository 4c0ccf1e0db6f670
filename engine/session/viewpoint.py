"""What the Plan page's pictures show. It outlasts a refresh, but is no part of the study and no step to undo."""

from dataclasses import dataclass, replace

from engine.exploring.view import View


@dataclass(frozen=True)
class Viewpoint:
    of_study: tuple[object, ...] = ()  # what the period and the bus belong to
    period: int = 0
    bus: str | None = None
    shows: str = "plan"  # or "today"
    colour_by: str = "voltage"  # or "loss"
    in_volts: bool = False
    by_bus: bool = False


def suited(viewpoint: Viewpoint, key: str, view: View) -> Viewpoint:
    """Another study or another curve starts at its peak, with the plan in view."""
    of_study = (key, view.study.profile.name, len(view.study.profile))
    if viewpoint.of_study != of_study:
        viewpoint = replace(viewpoint, of_study=of_study, period=view.network.peak, bus=None, shows="plan")
    return viewpoint if viewpoint.bus in view.network.index else replace(viewpoint, bus=None)


def day_of(view: View, period: int) -> str:
    days = view.study.profile.days
    return days[period] if days else ""


def periods_of(view: View, day: str) -> list[int]:
    """In the order of the clock."""
    profile = view.study.profile
    periods = profile.periods_by_day()[day]
    return sorted(periods, key=profile.clock_h.__getitem__) if profile.clock_h else periods


def peak_of(view: View, day: str) -> int:
    periods = periods_of(view, day)
    return view.network.peak if view.network.peak in periods else max(periods, key=view.base.flows.source_p.__getitem__)


def hour_names(view: View, day: str) -> dict[int, str]:
    labels, peak, names = view.study.profile.labels, peak_of(view, day), {}
    for period in periods_of(view, day):
        label = labels[period].removeprefix(day).lstrip(", ")
        names[period] = (f"hour {label}" if label.isdigit() else label) + (" (peak)" if period == peak else "")
    return names


def period_after(view: View, period: int) -> int:
    """The day's last is followed by its first."""
    periods = periods_of(view, day_of(view, period))
    return periods[(periods.index(period) + 1) % len(periods)]

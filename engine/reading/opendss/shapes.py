"""A circuit's load shapes, as one curve with a class for each shape."""

from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from engine.model.elements import STEADY, Generator, Load
from engine.model.issues import counted, some, unused_name
from engine.model.profile import HOURS_PER_YEAR, MOST_PERIODS, Profile
from engine.reading.account import Account, note
from engine.reading.opendss.circuit import Circuit, Element, Numbers, Shape
from engine.reading.opendss.following import Use, factors, is_fixed, shape_name, use_of
from engine.reading.opendss.remarks import Remarks

NAME = "the circuit's load shapes"
_NO_SHAPE = "no shape"
_CURVES_OWN_COLUMNS = ("day", "hour", "hours", "time", "date", "timestamp", "load", "load_q", "pv", "price")
_MOST_CLASSES, _MOST_VALUES = 200, 1_000_000  # beyond these a study grows too large to hold and to save
_FINEST_STEP_H, _COARSE_STEP_H = 1 / 60, 0.25
_LEAP_YEAR_H = 8784

_Ours = TypeVar("_Ours", Load, Generator)


class Followers(NamedTuple):
    loads: list[Load]
    generators: list[Generator]
    profile: Profile | None


def with_curves(
    loads: Sequence[tuple[Load, Element]],
    generators: Sequence[tuple[Generator, Element]],
    circuit: Circuit,
    given_columns: Set[str] | None,
    account: Account,
) -> Followers:
    """`given_columns` are those of a curve that takes the place of the circuit's shapes; None if nothing does."""
    if given_columns is None:
        own = _following_own(loads, generators, circuit, account)
        return own or _following_any_curve(loads, generators, circuit, account)
    found = _following_any_curve(loads, generators, circuit, account)
    if own := _following_own(loads, generators, circuit, Account()):
        note(account.assumptions, "The curve that you chose takes the place of the circuit's own load shapes.")
        # The circuit's own curve, once edited, comes back as a table with a column for each class.
        columns = {column.casefold() for column in given_columns}
        return Followers(
            _by_column(own.loads, found.loads, columns), _by_column(own.generators, found.generators, columns), None
        )
    return found


def _by_column(classed: list[_Ours], usual: list[_Ours], columns: Set[str]) -> list[_Ours]:
    return [own if own.curve.casefold() in columns else other for own, other in zip(classed, usual, strict=True)]


def _following_own(
    loads: Sequence[tuple[Load, Element]],
    generators: Sequence[tuple[Generator, Element]],
    circuit: Circuit,
    account: Account,
) -> Followers | None:
    """None where no shape has more than one point."""
    everything: list[tuple[Load | Generator, Element]] = [*loads, *generators]
    remarks = Remarks()
    uses = [use_of(ours, element, circuit, remarks) for ours, element in everything]
    remarks.enter(account)
    shapes = [circuit.shapes[name] for name in sorted({use.shape for use in uses if use})]
    if not (varying := [shape for shape in shapes if len(shape.p) > 1]):
        return None
    times_h, step_h = _times(varying, account)
    if any(_has_two_shapes(element) for _, element in everything):
        which = "daily one, as the script sets the daily mode" if circuit.is_daily else "yearly one"
        note(account.assumptions, f"What has both a daily and a yearly shape follows the {which}.")
    weights_kw: dict[Use, float] = defaultdict(float)
    for (ours, _), use in zip(everything, uses, strict=True):
        if use:
            weights_kw[use] += abs(ours.p_kw)
    names = _class_names(weights_kw, {use for use in uses[len(loads) :] if use}, len(times_h), account)
    curves = [
        names[use] if use else _NO_SHAPE if isinstance(ours, Load) and not is_fixed(element) else STEADY
        for (ours, element), use in zip(everything, uses, strict=True)
    ]
    classes, classes_q = _classes(everything, uses, curves, circuit, times_h, step_h)
    own_loads = [replace(load, curve=curve) for (load, _), curve in zip(loads, curves, strict=False)]
    own_generators = [
        replace(generator, curve="" if element.kind == "pvsystem" and curve == STEADY else curve)
        for (generator, element), curve in zip(generators, curves[len(loads) :], strict=True)
    ]
    _tell_of_steady_loads(own_loads, account)
    return Followers(own_loads, own_generators, _profile(own_loads, classes, classes_q, times_h, step_h))


def _has_two_shapes(element: Element) -> bool:
    daily, yearly = element.properties.get("daily"), element.properties.get("yearly")
    return bool(daily and yearly and daily != yearly)


def _following_any_curve(
    loads: Sequence[tuple[Load, Element]],
    generators: Sequence[tuple[Generator, Element]],
    circuit: Circuit,
    account: Account,
) -> Followers:
    """A load keeps its shape's name, so that a curve may have a column for it."""
    are_all_fixed = all(is_fixed(element) for _, element in loads)
    if are_all_fixed and loads:
        note(account.assumptions, "Every load has status=fixed. Any curve that you give moves them all the same.")
    own_loads = [
        replace(load, curve=STEADY)
        if is_fixed(element) and not are_all_fixed
        else replace(load, curve=_class_name(shape_name(element, circuit)))
        for load, element in loads
    ]
    _tell_of_steady_loads(own_loads, account)
    own = [replace(each, curve="" if element.kind == "pvsystem" else STEADY) for each, element in generators]
    return Followers(own_loads, own, None)


def _tell_of_steady_loads(loads: list[Load], account: Account) -> None:
    for curve, why in ((STEADY, "status=fixed"), (_NO_SHAPE, "no daily or yearly shape")):
        if steady := [load for load in loads if load.curve == curve]:
            kw = sum(load.p_kw for load in steady)
            message = f"With {why}, {kw:,.6g} kW of load stays the same all year: {some(s.name for s in steady)}."
            is_most = kw > sum(load.p_kw for load in loads) / 2
            note(account.warnings if is_most else account.assumptions, message)


def _class_name(shape: str) -> str:
    return f"{shape} shape" if shape in _CURVES_OWN_COLUMNS else shape


def _times(shapes: list[Shape], account: Account) -> tuple[Numbers, float]:
    """The hours at which OpenDSS would solve, from one step after midnight; and the step."""
    lengths_h = [len(shape.p) * shape.interval_h or float(shape.at_h.max(initial=0)) for shape in shapes]
    span_h = max(24.0, *lengths_h)
    if span_h > _LEAP_YEAR_H:
        span_h = HOURS_PER_YEAR
        note(account.assumptions, "Of load shapes that are longer than a year, the first year is used.")
    steps_h = [s.interval_h or min(1.0, length / len(s.p)) for s, length in zip(shapes, lengths_h, strict=True)]
    step_h = min(steps_h)
    if step_h < _FINEST_STEP_H * 0.999 or span_h / step_h > MOST_PERIODS + 0.5:
        step_h = _COARSE_STEP_H
        note(account.assumptions, "The load shapes have very many points, so each quarter of an hour takes their mean.")
    if min(lengths_h) < span_h * 0.999:
        note(account.assumptions, f"Load shapes that are shorter than {span_h:,g} hours repeat, as in OpenDSS.")
    note(account.assumptions, f"The circuit's load shapes, over {span_h:,g} hours, stand for the whole year.")
    return np.asarray(step_h * np.arange(1, max(1, round(span_h / step_h)) + 1), dtype=float), step_h


def _class_names(
    weights_kw: dict[Use, float], of_generators: set[Use], periods: int, account: Account
) -> dict[Use, str]:
    most = min(_MOST_CLASSES, _MOST_VALUES // periods)
    largest = set(sorted(weights_kw, key=lambda use: -weights_kw[use])[:most])
    names: dict[Use, str] = {}
    taken = {_NO_SHAPE, STEADY}
    for use in weights_kw:
        if use in largest:
            names[use] = unused_name(_class_name(use.shape), taken)
            taken.add(names[use])
        else:
            names[use] = "other generators" if use in of_generators else "other loads"
    if merged := len(weights_kw) - len(largest):
        message = (
            f"The {most} load shapes with the most kW are kept apart. The other {counted(merged, 'shape')} are merged "
            "by their kW, which keeps the total in each period but understates the losses near those loads."
        )
        note(account.warnings, message)
    return names


def _classes(
    everything: Sequence[tuple[Load | Generator, Element]],
    uses: list[Use | None],
    curves: list[str],
    circuit: Circuit,
    times_h: Numbers,
    step_h: float,
) -> tuple[dict[str, Numbers], dict[str, Numbers]]:
    """The factors on kW, and on kvar where those differ."""
    members: dict[str, dict[Use, complex]] = defaultdict(lambda: defaultdict(complex))
    for (ours, _), use, curve in zip(everything, uses, curves, strict=True):
        if use:
            members[curve][use] += complex(abs(ours.p_kw), abs(ours.q_kvar)) + (1 + 1j) * 1e-12
    classes, classes_q = {_NO_SHAPE: np.ones(len(times_h))} if _NO_SHAPE in curves else {}, {}
    for curve, weights in members.items():
        total, p, q = sum(weights.values()), np.zeros(len(times_h)), np.zeros(len(times_h))
        for use, weight in weights.items():
            own_p, own_q = factors(use, circuit, times_h, step_h)
            p += own_p * (weight.real / total.real)
            q += own_q * (weight.imag / total.imag)
        classes[curve] = p
        if not np.allclose(p, q, rtol=1e-12, atol=0):
            classes_q[curve] = q
    return classes, classes_q


def _profile(
    loads: list[Load], classes: dict[str, Numbers], classes_q: dict[str, Numbers], times_h: Numbers, step_h: float
) -> Profile:
    kw: dict[str, float] = defaultdict(float)
    for load in loads:
        kw[load.curve] += abs(load.p_kw) + 1e-12
    ones = np.ones(len(times_h))
    whole = sum((classes.get(curve, ones) * (own / sum(kw.values())) for curve, own in kw.items()), 0 * ones)
    minutes = np.rint(times_h * 60).astype(int).tolist()
    days = [(minute - 1) // 1440 for minute in minutes]
    labels = [f"{minute // 60 - 24 * day:02}:{minute % 60:02}" for minute, day in zip(minutes, days, strict=True)]
    is_one_day = days[-1] == 0
    return Profile(
        NAME,
        tuple(labels if is_one_day else (f"day {day + 1}, {label}" for day, label in zip(days, labels, strict=True))),
        (step_h,) * len(times_h),
        tuple(whole.tolist()),
        classes={name: tuple(values.tolist()) for name, values in classes.items()},
        classes_q={name: tuple(values.tolist()) for name, values in classes_q.items()},
        days=None if is_one_day else tuple(f"day {day + 1}" for day in days),
        clock_h=tuple(minute % 1440 / 60 for minute in minutes),
        consecutive=not is_one_day,
    )

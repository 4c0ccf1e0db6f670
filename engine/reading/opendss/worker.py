"""The process in which OpenDSS runs. It starts in a temporary folder, reads its commands there, and leaves its answer.

Nothing else imports this module, and it imports nothing of the engine's, so that it starts quickly.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_MOST_ITERATIONS = 200  # OpenDSS's own 15 are too few for a large feeder
_MOST_CONDUCTORS, _MOST_POINTS = 30, 40_000_000
_TIGHT_TOLERANCE = 1e-10
_CONTROLS_DID_NOT_SETTLE = 485  # OpenDSS's number for that error
_CONTROLS_OFF = -1
_ALL_PROPERTIES = 1  # a flag of ToJSON
_BY_ADMITTANCE = ("line", "reactor", "capacitor", "fault", "vsource")
_BY_OUTPUT = ("generator", "pvsystem", "storage", "indmach012")
_BY_PROPERTIES = ("load", "transformer", "regcontrol", "capcontrol", "vsource", *_BY_OUTPUT)
_BY_WHAT_IS_GIVEN = ("load", "pvsystem")  # which act otherwise with a pf than with the same kvar

Record = dict[str, Any]


class _TooLargeError(Exception):
    """For the process that asked, which has no limits of its own."""


def main(most_bytes: int, most_seconds: int) -> None:
    _limit(most_bytes, most_seconds)
    sys.modules["pandas"] = None  # type: ignore[assignment]  # the library would load it, and does without
    import opendssdirect as dss

    dss.Basic.AllowEditor(False)
    dss.Basic.AllowDOScmd(False)
    dss.Basic.AllowChangeDir(False)
    dss.Basic.AllowForms(False)
    arrays: dict[str, Any] = {}
    try:
        _build(dss, json.loads(Path("commands.json").read_text(encoding="utf-8")))
        answer = _solved(dss, arrays)
    except dss.DSSException as error:
        answer = {"error": str(error.args[-1])}
    except _TooLargeError as error:
        answer, arrays = {"refusal": str(error)}, {}
    np.savez("arrays.npz", **arrays)
    Path("answer.json").write_text(json.dumps(answer), encoding="utf-8")


def _limit(most_bytes: int, most_seconds: int) -> None:
    """Windows has no such limits. There only the parent's clock holds."""
    with suppress(ImportError):
        import resource

        limits = {resource.RLIMIT_DATA: most_bytes, resource.RLIMIT_CPU: most_seconds, resource.RLIMIT_CORE: 0}
        for which, most in limits.items():
            with suppress(ValueError, OSError):
                resource.setrlimit(which, (most, most))


def _build(dss: Any, commands: list[str]) -> None:
    """The number of the command in hand is kept on disk, so that even a crash has its file and line."""
    with Path("progress").open("wb", buffering=0) as progress:
        for number, command in enumerate([*commands, ""]):
            progress.seek(0)
            progress.write(b"%12d" % number)
            if command == "solve":
                _solve(dss)
            elif command:
                dss.Text.Command(command)
            if command.startswith("allocateloads"):  # else the library goes on solving for the loads as they were
                dss.Text.Command("buildy")


def _solve(dss: Any) -> bool:
    """Whether the controls came to rest."""
    dss.Solution.MaxIterations(_MOST_ITERATIONS)
    dss.Solution.MaxControlIterations(_MOST_ITERATIONS)
    try:
        dss.Text.Command("solve")
    except dss.DSSException as error:
        if error.args[0] != _CONTROLS_DID_NOT_SETTLE:
            raise
        dss.Text.Command("set tolerance=0.0001")  # any command lifts the library's stop
        return False
    return True


def _solved(dss: Any, arrays: dict[str, Any]) -> Record:
    answer: Record = {"name": dss.Circuit.Name(), "controls_act": dss.Solution.ControlMode() != _CONTROLS_OFF}
    dss.Solution.ControlMode(0 if answer["controls_act"] else _CONTROLS_OFF)
    answer["controls_settled"] = _solve(dss)
    is_converged = dss.Solution.Converged()
    dss.Solution.ControlMode(_CONTROLS_OFF)
    dss.Solution.Convergence(_TIGHT_TOLERANCE)
    _solve(dss)
    answer |= {
        "is_converged": bool(is_converged or dss.Solution.Converged()),
        "loss_kw": dss.Circuit.Losses()[0] / 1000,
        "load_multiplier": dss.Solution.LoadMult(),
        "node_names": dss.Circuit.AllNodeNames(),
        "bus_kv": {},
    }
    arrays["volts"] = _complex(dss.Circuit.AllBusVolts())
    for number, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        answer["bus_kv"][bus] = dss.Bus.kVBase() * 3**0.5
    kinds = {name.partition(".")[0].lower() for name in dss.Circuit.AllElementNames()}
    elements = answer["elements"] = {kind: list(_elements(dss, kind)) for kind in sorted(kinds)}
    arrays["admittances"] = _admittances(dss, elements)
    answer["shapes"] = _shapes(dss, elements, arrays)
    answer["temperatures"] = dict(_temperatures(dss)) if "pvsystem" in kinds else {}
    answer["curves"] = dict(_curves(dss)) if "pvsystem" in kinds else {}
    return answer


def _complex(pairs: Any) -> Any:
    return np.array(pairs, dtype=float).view(complex)


def _each(dss: Any, kind: str) -> Iterator[None]:
    """Makes each element of the class the active one in turn."""
    dss.Basic.SetActiveClass(kind)
    more = dss.ActiveClass.First()
    while more:
        yield
        more = dss.ActiveClass.Next()


def _elements(dss: Any, kind: str) -> Iterator[Record]:
    element = dss.CktElement
    dss.Basic.SetActiveClass(kind)
    properties = json.loads(dss.ActiveClass.ToJSON(_ALL_PROPERTIES)) if kind in _BY_PROPERTIES else None
    given = json.loads(dss.ActiveClass.ToJSON()) if kind in _BY_WHAT_IS_GIVEN else None
    for number, _ in enumerate(_each(dss, kind)):
        record: Record = {"name": element.Name().partition(".")[2], "is_enabled": element.Enabled()}
        record["properties"] = {key.lower(): value for key, value in properties[number].items()} if properties else {}
        if given:
            record["given"] = [key.lower() for key in given[number]]
        record["buses"] = element.BusNames()
        if record["is_enabled"] and not kind.endswith("control"):
            with suppress(dss.DSSException):  # a meter or a relay has no nodes
                record |= _wiring(element)
        if "nodes" in record:
            record |= _state(dss, kind)
        yield record


def _wiring(element: Any) -> Record:
    width, nodes = element.NumConductors(), [int(node) for node in element.NodeOrder()]
    if width > _MOST_CONDUCTORS:
        raise _TooLargeError(f"{element.Name()} has more than {_MOST_CONDUCTORS} conductors.")
    terminals = range(len(nodes) // width)
    return {
        "phases": element.NumPhases(),
        "nodes": [nodes[terminal * width : (terminal + 1) * width] for terminal in terminals],
        "open": [
            [wire for wire in range(width) if element.IsOpen(terminal + 1, wire + 1)]
            if element.IsOpen(terminal + 1, 0)
            else []
            for terminal in terminals
        ],
    }


def _state(dss: Any, kind: str) -> Record:
    value = dss.Properties.Value
    if kind in (*_BY_OUTPUT, "vsource"):
        powers = _complex(dss.CktElement.Powers()).sum()
        return {"output": [-powers.real, -powers.imag]}
    if kind == "line":
        is_switch = value("switch").lower().startswith(("y", "t"))
        length = {"length": float(value("length")), "units": value("units").lower()}
        return {"is_switch": is_switch, "rating_a": dss.CktElement.NormalAmps(), **length}
    if kind == "capacitor":
        steps = [int(float(step)) for step in value("states").strip("[] ").replace(",", " ").split()]
        return {"steps": steps, "kv": float(value("kv")), "conn": value("conn").lower()}
    return {}


def _admittances(dss: Any, elements: dict[str, list[Record]]) -> Any:
    """Of each element as it is when closed, end to end. Its record gets the place where its own begins."""
    for kind in _BY_ADMITTANCE:
        for record, _ in zip(elements.get(kind, ()), _each(dss, kind), strict=False):
            for terminal, wires in enumerate(record.get("open", ()), start=1):
                for wire in wires:
                    dss.CktElement.Close(terminal, wire + 1)
    for record in elements.get("capacitor", ()):
        if "steps" in record and not any(record["steps"]):
            dss.Capacitors.Name(record["name"])
            dss.Capacitors.States([1] * len(record["steps"]))
    dss.Solution.BuildYMatrix(2, False)  # the whole matrix
    parts, start = [], 0
    for kind in _BY_ADMITTANCE:
        for record, _ in zip(elements.get(kind, ()), _each(dss, kind), strict=False):
            if "nodes" in record:
                parts.append(_complex(dss.CktElement.YPrim()))
                record["admittance_at"], start = start, start + len(parts[-1])
    return np.concatenate(parts) if parts else np.zeros(0, complex)


def _shapes(dss: Any, elements: dict[str, list[Record]], arrays: dict[str, Any]) -> dict[str, Record]:
    """Only those that some element follows."""
    records = (record["properties"] for kind in ("load", *_BY_OUTPUT) for record in elements.get(kind, ()))
    names = {properties.get(use) for properties in records for use in ("yearly", "daily")} - {None, ""}
    shapes, points_in_all = {}, 0
    for number, name in enumerate(sorted(names)):
        dss.LoadShape.Name(name)
        points, interval_h = dss.LoadShape.Npts(), dss.LoadShape.HrInterval()
        if (points_in_all := points_in_all + points) > _MOST_POINTS:
            raise _TooLargeError(f"The load shapes have more than {_MOST_POINTS:,} points in all.")
        shapes[name] = {"number": number, "interval_h": interval_h, "is_actual": bool(dss.LoadShape.UseActual())}
        shapes[name]["holds_each_point"] = dss.Properties.Value("interpolation").lower() == "edge"
        arrays[f"p{number}"] = np.array(dss.LoadShape.PMult())[:points]
        arrays[f"q{number}"] = np.array(dss.LoadShape.QMult() if dss.Properties.Value("qmult").strip("[] ") else [])
        arrays[f"h{number}"] = np.array([] if interval_h else dss.LoadShape.TimeArray())
    return shapes


def _temperatures(dss: Any) -> Iterator[tuple[str, Record]]:
    for _ in _each(dss, "tshape"):
        shape = json.loads(dss.Element.ToJSON(_ALL_PROPERTIES))
        degrees, at_h = shape["Temp"] or [], shape["Hour"] or []
        yield shape["Name"], {"degrees": degrees, "interval_h": shape["Interval"], "at_h": at_h}


def _curves(dss: Any) -> Iterator[tuple[str, list[tuple[float, float]]]]:
    for _ in _each(dss, "xycurve"):
        curve = json.loads(dss.Element.ToJSON(_ALL_PROPERTIES))
        yield curve["Name"], list(zip(curve["XArray"] or [], curve["YArray"] or [], strict=False))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
    os._exit(0)  # freeing a large circuit takes longer than building it

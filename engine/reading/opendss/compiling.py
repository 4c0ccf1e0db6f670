"""Running a script's commands in OpenDSS, in a process that may crash or hang without harm to ours."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from engine.model.elements import Origin
from engine.model.issues import InputError, issues_at
from engine.reading.opendss.circuit import Admittance, Circuit, Element, Shape
from engine.reading.opendss.script import Script

MOST_SECONDS = 60
MOST_BYTES = 3 * 2**30
WORKER = Path(__file__).with_name("worker.py")
_LONGEST_MESSAGE = 400
_TRY_IT = "Look for a value that cannot be right, and check that the circuit runs in OpenDSS itself."


def compiled(script: Script, master: str) -> Circuit:
    """Raises InputError."""
    with tempfile.TemporaryDirectory(prefix="varplan-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        for own_name, data in script.data.items():
            (folder / own_name).write_bytes(data)
        (folder / "commands.json").write_text(json.dumps([text for text, _ in script.commands]), encoding="utf-8")
        failure = _run(folder)
        answer = {} if failure else json.loads((folder / "answer.json").read_text(encoding="utf-8"))
        if "refusal" in answer:
            failure = answer["refusal"], "Give a smaller circuit."
        elif "error" in answer:
            failure = f"OpenDSS says: {_tidied(answer['error'])}", "Correct the script."
        if failure:
            at = _line_at_fault(failure[0], script) or _stopped_at(folder, script)
            raise InputError(*issues_at(*failure, [at or Origin(master)]))
        with np.load(folder / "arrays.npz") as arrays:
            return _circuit(answer, arrays, script.origins, master)


def _run(folder: Path) -> tuple[str, str] | None:
    """What went wrong, and the remedy."""
    # -P keeps the worker's own folder off the path, where our modules would hide the standard library's.
    command = [sys.executable, "-P", str(WORKER), str(MOST_BYTES), str(MOST_SECONDS + 5)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    quiet = subprocess.DEVNULL
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdin=quiet,
            stdout=quiet,
            stderr=subprocess.PIPE,
            timeout=MOST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"OpenDSS did not finish in {MOST_SECONDS} seconds, and was stopped.", _TRY_IT
    except OSError as error:
        return f"OpenDSS could not be started: {error.strerror}.", "Close other programs, and try again."
    if done.returncode == 0 and (folder / "answer.json").exists():
        return None
    if not (folder / "progress").exists():
        said = _tidied(done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "it gave no reason")
        return f"OpenDSS could not be started: {said}", "Install the package OpenDSSDirect.py again."
    return "OpenDSS crashed, or ran out of memory.", _TRY_IT


def _line_at_fault(message: str, script: Script) -> Origin | None:
    """A line without impedance is noticed only when the circuit is first solved."""
    named = re.search(r'Inversion Error for Line "([^"]+)"', message)
    return script.origins.get(f"line.{named[1]}") if named else None


def _stopped_at(folder: Path, script: Script) -> Origin | None:
    with suppress(OSError, ValueError, IndexError):
        return script.commands[int((folder / "progress").read_bytes())][1]
    return None


def _tidied(message: str) -> str:
    """Less the library's preamble, which names its own functions."""
    message = re.sub(r"\s+", " ", message).rpartition("Error Description:")[2]
    return (
        message.replace("Probable Cause: Error in command string or circuit data.", "")
        .strip()[:_LONGEST_MESSAGE]
        .rstrip(". ")
        + "."
    )


def _circuit(answer: dict[str, Any], arrays: Mapping[str, Any], origins: dict[str, Origin], master: str) -> Circuit:
    admittances = arrays["admittances"]
    elements: dict[str, list[Element]] = {}
    disabled = []
    for kind, records in answer["elements"].items():
        for record in records:
            origin = origins.get(f"{kind}.{record['name']}", Origin(master))
            element = _element(kind, record, origin, admittances)
            if record["is_enabled"]:
                elements.setdefault(kind, []).append(element)
            else:
                disabled.append(element)
    nodes = (name.rpartition(".") for name in answer["node_names"])
    volts = {(bus, int(node)): each for (bus, _, node), each in zip(nodes, arrays["volts"].tolist(), strict=True)}
    shapes = {}
    for name, shape in answer["shapes"].items():
        p, q, at_h = (arrays[f"{letter}{shape['number']}"] for letter in "pqh")
        shapes[name] = Shape(name, p, q, shape["interval_h"], at_h, shape["is_actual"], shape["holds_each_point"])
    temperatures = {
        name: Shape(name, np.array(each["degrees"]), np.zeros(0), each["interval_h"], np.array(each["at_h"]), True)
        for name, each in answer["temperatures"].items()
    }
    return Circuit(
        name=answer["name"],
        elements=elements,
        disabled=disabled,
        bus_kv=answer["bus_kv"],
        load_multiplier=answer["load_multiplier"],
        controls_act=answer["controls_act"],
        controls_settled=answer["controls_settled"],
        is_converged=answer["is_converged"],
        loss_kw=answer["loss_kw"],
        volts=volts,
        shapes=shapes,
        temperatures=temperatures,
        curves={name: tuple(map(tuple, points)) for name, points in answer["curves"].items()},
    )


def _element(kind: str, record: dict[str, Any], origin: Origin, admittances: Admittance) -> Element:
    nodes, siemens = record.pop("nodes", []), None
    if (start := record.pop("admittance_at", None)) is not None:
        size = sum(map(len, nodes))
        siemens = admittances[start : start + size**2].reshape(size, size).T
    buses = [bus.partition(".")[0].lower() for bus in record.pop("buses")]
    properties = record.pop("properties")
    opened, phases = record.pop("open", []), record.pop("phases", 0)
    return Element(kind, record["name"], origin, buses, nodes, opened, phases, properties | record, siemens)

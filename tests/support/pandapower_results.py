"""Reading a tool's export, and solving it in the terms in which pandapower reports."""

import random

import numpy as np
import pytest

from engine.model.inputs import Choices, InputFile
from engine.model.profile import PEAK_ALL_YEAR
from engine.powerflow.cases import Cases
from engine.powerflow.network import compile_network
from engine.powerflow.solve import solve
from engine.reading.importer import read_files

ODD_CELLS = ("", "0", "-1", "1e12", "-1e12", "1e-300", "1e400", "nan", "inf", "x", "True", "NULL", "2", "0.5", "-100")


def read(files, **choices):
    """`files` maps each name to its text or bytes."""
    given = [InputFile(name, data.encode() if isinstance(data, str) else data) for name, data in files.items()]
    return read_files(given, Choices(**choices))


def solved(imported, period=None):
    assert not imported.account.errors, [str(error) for error in imported.account.errors]
    network = compile_network(imported.feeder, PEAK_ALL_YEAR if period is None else imported.profile)
    network = network.during(np.array([period or 0]))
    flows = solve(network, Cases.without_banks(1), np.arange(len(network)), tolerance=1e-11)
    return {
        "loss_kw": 1000 * flows.loss[0],
        "vm_pu": dict(zip(network.tree.buses, np.sqrt(flows.watched[0, :, 0]), strict=True)),
        "supply": [1000 * flows.source_p[0], 1000 * flows.source_q[0]],
        "loading": flows.loading[0],
    }


def assert_same_flow(imported, theirs):
    ours = solved(imported)
    voltages = {bus: vm for bus, vm in ours["vm_pu"].items() if not bus.endswith(" star")}
    assert voltages == pytest.approx(theirs["vm_pu"], abs=1e-7)
    assert ours["loss_kw"] == pytest.approx(theirs["loss_kw"], rel=1e-5)
    assert ours["supply"] == pytest.approx(theirs["supplies"][imported.feeder.source.bus], rel=1e-5)
    # pandapower takes the more loaded end of a branch, with its charging or core current and its tap.
    assert ours["loading"] == pytest.approx(theirs["loading"], rel=0.02)


def damaged(files, separator, rng: random.Random):
    """With a few cells, bytes, rows, columns or tables changed or dropped."""
    files = dict(files)
    for _ in range(rng.randint(1, 3)):
        name = rng.choice(sorted(files))
        rows = [line.split(separator) for line in files[name].splitlines()] or [[""]]
        row, kind = rng.choice(rows), rng.randrange(9)
        column = rng.randrange(len(row))
        if kind == 0 and len(files) > 1:
            del files[name]
            continue
        if kind == 1:
            rows = [each[:column] + each[column + 1 :] for each in rows]
        elif kind == 2:
            rows.append(row)
        elif kind == 3:
            rows.remove(row)
        elif kind == 4:
            cut = rng.randint(0, len(row[column]))
            row[column] = row[column][:cut] + chr(rng.randrange(256)) + row[column][cut + 1 :]
        elif kind == 5:
            odd = rng.choice(ODD_CELLS)
            rows = rows[:1] + [[*each[:column], odd, *each[column + 1 :]] for each in rows[1:]]
        else:
            row[column] = rng.choice(ODD_CELLS)
        files[name] = "\n".join(separator.join(each) for each in rows)
    return files

"""Reading tables that a test writes as text."""

from pathlib import Path

import pytest

from engine.model.inputs import Choices, InputFile
from engine.model.issues import InputError
from engine.model.study import Settings
from engine.planner import evaluate
from engine.reading.importer import read_files
from engine.samples import SAMPLES

FEEDERS = Path(__file__).parents[2] / "sample_feeders"
BRANCHES_33, LOADS_33 = ((FEEDERS / "ieee33" / f"{name}.csv").read_text() for name in ("branches", "loads"))
LOSS_33_KW = 210.9869
TIES_33 = [(8, 21, 2, 2), (9, 15, 2, 2), (12, 22, 2, 2), (18, 33, 0.5, 0.5), (25, 29, 0.5, 0.5)]
TWO_BUSES = {"branches": "from_bus,to_bus,r_ohm,x_ohm\n1,2,1,1\n", "loads": "bus,p_kw,q_kvar\n2,1000,500\n"}


def imported(tables, /, **choices):
    """`tables` maps a file's name, with ".csv" implied, to its text or bytes."""
    files = [
        InputFile(name if "." in name else f"{name}.csv", data.encode() if isinstance(data, str) else data)
        for name, data in tables.items()
    ]
    return read_files(files, Choices(**{"kv": 12.66} | choices))


def study_of(tables, /, **choices):
    return imported(tables, **choices).study(Settings())


def loss_kw(tables, /, **choices):
    return evaluate(study_of(tables, **choices)).base.peak_loss_kw


def errors_of(tables, /, **choices):
    with pytest.raises(InputError) as caught:
        study_of(tables, **choices)
    return caught.value.errors


def sample(name, **settings):
    return read_files(SAMPLES[name].files, SAMPLES[name].choices, name).study(Settings(**settings))

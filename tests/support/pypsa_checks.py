"""Solving an import in each of its periods, and damaging its files. MATPOWER's tests use them too."""

import re

import numpy as np

from engine.model.profile import PEAK_ALL_YEAR
from engine.powerflow.cases import Cases
from engine.powerflow.network import compile_network
from engine.powerflow.solve import solve

ODD_CELLS = ("", "0", "-1", "1", "2", "3", "4", "1e12", "-1e12", "1e-300", "1e400", "inf", "nan", "x", "False", "1,244")


def solved(found):
    assert not found.account.errors, found.account.errors
    network = compile_network(found.feeder, found.profile or PEAK_ALL_YEAR)
    flows = solve(network, Cases.without_banks(network.periods), np.arange(len(network)))
    return {
        "loss_kw": 1000 * flows.loss,
        "source_kw": 1000 * flows.source_p,
        "source_kvar": 1000 * flows.source_q,
        "vm_pu": {bus: np.sqrt(flows.watched[0, index]) for bus, index in network.index.items()},
    }


def damaged(files, rng):
    """`files` maps names to text. `rng` is a random.Random."""
    files = dict(files)
    for _ in range(rng.randint(1, 3)):
        name = rng.choice(sorted(files))
        text, how = files[name], rng.randrange(10)
        lines, words = text.split("\n"), list(re.finditer(r"[\w.-]+", text))
        if how < 5 and words:
            word = rng.choice(words)
            other = rng.choice(ODD_CELLS) if how else rng.choice(words)[0]
            files[name] = text[: word.start()] + other + text[word.end() :]
        elif how == 5:
            at = rng.randint(0, len(text))
            files[name] = text[:at] + rng.choice("[](){}'\"%;:,.=*/^-\n\0é") + text[at + rng.randrange(3) :]
        elif how == 6:
            at = rng.randrange(len(lines))
            files[name] = "\n".join(lines[:at] + [lines[at]] * rng.choice((0, 2)) + lines[at + 1 :])
        elif how == 7:
            at = rng.randint(0, lines[0].count(","))
            files[name] = "\n".join(",".join(c for i, c in enumerate(line.split(",")) if i != at) for line in lines)
        elif how == 8:
            files[name] = text[: rng.randint(0, len(text))]
        elif len(files) > 1:
            del files[name]
    return files

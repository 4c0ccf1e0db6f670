"""Small inputs that invite a wrong answer. Each `case.json` has the command and the right figures.

With `may_ask`, a refusal passes too, if its message has the `words`. `never` lists what must not be said.
"""

import json
from functools import reduce
from pathlib import Path

import pytest

CASES = sorted(path.parent for path in (Path(__file__).parent / "cases").glob("*/case.json"))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_case(folder, cli, monkeypatch):
    case = json.loads((folder / "case.json").read_text(encoding="utf-8"))
    monkeypatch.chdir(folder)
    code, found, said = cli(*case["args"])
    if code == 2 and case.get("may_ask"):
        assert all(word in " ".join(said.lower().split()) for word in case.get("words", []))
        return
    assert code == 0, said
    for key, right in case["right"].items():
        assert reduce(dict.get, key.split("."), found) == pytest.approx(right, rel=1e-3), key
    assert not any(text in said for text in case.get("never", []))

"""A script may build its circuit from the files that were given, and do nothing else."""

import random
import re
from contextlib import suppress

import opendssdirect
import pytest

from engine.model.issues import InputError
from engine.reading.opendss import compiling, permitted, vocabulary
from engine.reading.opendss.masters import masters_among
from engine.reading.opendss.paths import GivenFiles
from engine.reading.opendss.script import expand
from tests.support.circuits import BASES, HEAD, LINES, LOADS, files_of, read, said, script


def expanded(text, **others):
    files = files_of({"Master.dss": text} | others)
    return expand(files[0], GivenFiles(files))


def commands(text, **others):
    return [command for command, _ in expanded(text, **others).commands]


def test_our_words_are_the_librarys_in_its_order():
    dss = opendssdirect.NewContext()
    theirs = [dss.Executive.Command(n + 1).lower() for n in range(dss.Executive.NumCommands())]
    assert tuple(theirs) == vocabulary.COMMANDS
    dss.Text.Command("new circuit.a")
    for kind, names in vocabulary.PROPERTIES.items():
        with suppress(dss.DSSException):  # a control complains that it has nothing to control
            dss.Text.Command(f"new {kind}.x")
        dss.Basic.SetActiveClass(kind)
        dss.ActiveClass.First()
        assert tuple(name.lower() for name in dss.Element.AllPropertyNames()) == names


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("n object=Line.a x y len=2 3 ! r1=9", ["new line.a bus1=x bus2=y length=2 phases=3"]),
        ("new load.a\nm kw = (1 2 +), mode=4 // x", ["new load.a", "edit load.a kw=(1 2 +) model=4"]),
        ("Load.a.kw=5 0.9\nkvar=1", ["edit load.a kw=5 pf=0.9", "edit load.a kvar=1"]),
        ("/* new load.a\nnew load.b */\nvar @b=Mill\nnew load.c bus1=@b.1", ["new load.c bus1=Mill.1"]),
        ("new load.É bus1=CAFÉ", ["new load.é bus1=CAFé"]),
        ("batchedit load..* vminpu=.8", ["batchedit load..* vminpu=.8"]),
        ("expo voltages x.csv\nsh v\nplot\nsave circuit\ndos touch x\ndump\nfileedit x\nquit\nalignfile x", []),
        ("set editor=sh loadm=admittance loadmult=2 demandinterval=y tracecontrol=y", ["set loadmult=2"]),
        ("solve mode=yearly number=1e9\nset mode=daily\nsolve", ["solve"]),
        ("new generator.g userm=x.so shaftm=x.so debug=yes model=6 kw=1", ["new generator.g kw=1"]),
        (
            "new storage.s class=1 x.so\nnew energymeter.m line.a 1 save",
            ["new storage.s class=1", "new energymeter.m element=line.a terminal=1"],
        ),
        ("new loadshape.s act=dblsave\n~ action=n", ["new loadshape.s", "edit loadshape.s action=n"]),
        ("new monitor.m line.a\n~ action=save", []),
        ("new loadshape.s mult=(file=DAY col=2) csv=day", ["new loadshape.s mult=(file=data0 col=2) csvfile=data0"]),
    ],
)
def test_what_is_passed_on(text, wanted):
    assert commands(text, day="1,2") == wanted


@pytest.mark.parametrize(
    "reading", ["mult=(file={})", "mult=[s={}]", "mult='dblf = {}'", "csvfile={}", "stddev=1 {}", "pq={}"]
)
def test_a_file_that_was_not_given_is_not_read(tmp_path, reading):
    (tmp_path / "private.csv").write_text("1\n2\n")
    text = script(f"New Loadshape.s npts=2 {reading.format(tmp_path / 'private.csv')}")
    (error,) = read(text).account.errors
    assert (error.file, error.rows) == ("Master.dss", (8,))
    assert "private.csv, which is not among those given" in error.message


def test_whatever_is_written_opendss_parses_only_what_is_permitted():
    """Its own parser reads back each command that comes of a jumble of words."""
    dss, chance = opendssdirect.NewContext(), random.Random(1)
    parser = dss.Parser
    starts = [
        "new loadshape.s",
        "new generator.g",
        "~",
        "set",
        "solve",
        "var",
        "open",
        "e",
        "generator.g.",
        "batchedit",
        "",
    ]
    words = [
        "usermodel",
        "us",
        "action",
        "dblsave",
        "file",
        "mult",
        "csv",
        "editor",
        "secret",
        "export",
        "@a",
        "1",
        "kw",
    ]
    marks = [*" =,=  ()[]{}\"'!.|\t\x00", "//", "/*", "*/", "\r", "=(file=", "\u2028"]
    allowed = {"new", "edit", "batchedit", "set", "solve", "clear", *permitted.PLAIN_COMMANDS}
    for _ in range(3000):
        lines = (
            f"{chance.choice(starts)} "
            + "".join(
                chance.choice(words) + "".join(chance.choices(marks, k=chance.choice([1, 1, 2]))) for _ in range(5)
            )
            for _ in range(3)
        )
        with suppress(InputError):
            for command in commands("\n".join(lines)):
                parser.CmdString(command.replace("@", "_"))  # alone, it has no variables to look in
                (_, verb), *pairs = iter(lambda: (parser.NextParam(), parser.StrValue()), ("", ""))
                assert verb in allowed, command
                if verb in ("new", "edit", "batchedit"):
                    kind = pairs.pop(0)[1].partition(".")[0]
                    assert all(name in vocabulary.PROPERTIES[kind] for name, _ in pairs), command
                    assert not {"usermodel", "userdata", "action", "debugtrace"} & dict(pairs).keys(), command
                assert verb != "set" or {name for name, _ in pairs} <= permitted.OPTIONS, command
                for name, value in pairs:
                    assert "=" not in value or re.match(r"\w*file=missing\b", value), command
                    assert not name.endswith("file") or value == "missing", command


def test_skipped_lines_are_listed_and_nothing_is_written(tmp_path):
    imported = read(script() + f"Solve\nexpo voltages {tmp_path}/v.csv\nShow losses\nSave circuit dir={tmp_path}\n")
    assert imported.comparison.agrees
    assert "rows 12, 13, 14: Skipped, since a script may only build its circuit here: Export, Show, Save" in said(
        imported.account.assumptions
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("texts", "wanted"),
    [
        ({"Master.dss": f"{HEAD}redirect master.DSS"}, "Master.dss, row 3: The script redirects to itself"),
        ({"Master.dss": f"{HEAD}redirect a", "a.dss": "compile Master.dss"}, "Master.dss → a.dss → Master.dss"),
        (
            {"M.dss": f"{HEAD}redirect c.dss", "c.dss": "redirect ../c.dss"},
            "../c.dss, which is not among those given. That is another",
        ),
        ({"a/M.dss": f"{HEAD}redirect Lines.dss", "b/Lines.dss": LINES}, "Lines.dss, which is not among"),
        ({"Lines.dss": LINES, "Loads.dss": LOADS}, "Add the master file"),
        ({"M.dss": script("New Line.c farm x length=0")}, "M.dss, row 8: OpenDSS says: Matrix Inversion Error"),
        (
            {"M.dss": script("New Line.c lenght=2")},
            "M.dss, row 8: OpenDSS, in the release that varplan uses, does not know the line's property 'lenght'",
        ),
        (
            {"M.dss": f"{HEAD}redirect l.dss", "l.dss": "\nNew Line.c linecode=x"},
            'l.dss, row 2: OpenDSS says: Line.c.LineCode: LineCode object "x" not found',
        ),
    ],
)
def test_faults_name_their_file_and_line(texts, wanted):
    assert wanted in said(read(texts).account.errors)


@pytest.mark.parametrize(
    ("worker", "seconds", "wanted"),
    [
        ("import os; open('progress', 'wb', 0).write(b'3'); os._exit(139)", 60, "Master.dss, row 4: OpenDSS crashed"),
        ("import time; time.sleep(600)", 0.2, "did not finish"),
    ],
)
def test_a_crash_or_a_hang_is_a_message(monkeypatch, tmp_path, worker, seconds, wanted):
    (tmp_path / "worker.py").write_text(worker)
    monkeypatch.setattr(compiling, "WORKER", tmp_path / "worker.py")
    monkeypatch.setattr(compiling, "MOST_SECONDS", seconds)
    assert wanted in said(read(script("New Load.never_compiled")).account.errors)


def test_redirects_that_multiply_are_stopped(monkeypatch):
    monkeypatch.setattr("engine.reading.opendss.script.MOST_LINES", 1000)
    with pytest.raises(InputError, match="more than 1,000 lines"):
        expanded("redirect 0", **{str(level): f"redirect {level + 1}\n" * 10 for level in range(9)})


def test_companions_in_any_case_folder_and_encoding():
    master = f"{HEAD}Redirect ..\\Common\\LINES.dss\r\nRedirect (my loads.txt) ! caf\xe9\r\n{BASES}LatLongCoords at.csv"
    texts = {"lines.DSS": LINES.encode("utf-16"), "My Loads.txt": LOADS, "at.csv": "bus,lat,long\nMILL, 45.5, -122.25"}
    feeder = read({"Master.dss": master.encode("cp1252")} | texts).feeder
    assert (feeder.name, feeder.load_kw, feeder.in_degrees) == ("Oak", 1800, True)
    assert [(bus.name, bus.x, bus.y) for bus in feeder.buses if bus.x] == [("mill", -122.25, 45.5)]
    assert feeder.loads[1].origin == ("My Loads.txt", 2)


def test_a_master_is_a_whole_circuit_and_no_part_of_another():
    texts = {"sub.dss": "new circuit.a", "one.dss": "clear\nredirect sub.dss", "run.dss": "compile one", "x.dss": LOADS}
    assert [file.name for file in masters_among(files_of(texts))] == ["one.dss", "run.dss"]

"""Small OpenDSS scripts, read by varplan and run by OpenDSS itself."""

import opendssdirect

from engine.model.inputs import Choices, InputFile
from engine.reading.importer import read_files

HEAD = """Clear
New Circuit.Oak basekv=12.47 pu=1.02 r1=0.1 x1=0.5 r0=0.2 x0=1
"""
LINES = """New Linecode.c nphases=3 r1=0.3 x1=0.6 r0=0.7 x0=1.8 c1=10 c0=5 units=km
New Line.a SourceBus Mill linecode=c length=2 units=km
New Line.b Mill Farm linecode=c length=1.5 units=km
"""
LOADS = """New Load.big bus1=Farm kv=12.47 kw=1500 kvar=700
New Load.small bus1=Farm.2 phases=1 kv=7.2 kw=300 pf=0.9
"""
BASES = """Set voltagebases=[115 12.47 4.16 0.48 0.208]
CalcVoltageBases
"""


def script(more=""):
    return f"{HEAD}{LINES}{LOADS}{more}\n{BASES}"


def files_of(texts):
    return [InputFile(name, text if isinstance(text, bytes) else text.encode()) for name, text in texts.items()]


def read(texts, **choices):
    return read_files(files_of({"Master.dss": texts} if isinstance(texts, str) else texts), Choices(**choices))


def said(notes):
    return "\n".join(map(str, notes))


def run_by_opendss(text):
    """Solved as written, and then tightly with its controls held."""
    dss = opendssdirect.NewContext()
    dss.Text.Commands(
        f"{text}\nset maxiterations=200 maxcontroliter=100\nsolve\nset controlmode=off tolerance=1e-10\nsolve"
    )
    return dss

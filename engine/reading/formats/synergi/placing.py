"""Where on its section a load, generator or bank stands, and how its figures by phase become elements."""

from dataclasses import replace

from engine.reading.draft import Element, Placed
from engine.reading.formats.export import Row
from engine.reading.formats.synergi.spans import Span

ByPhase = dict[str, complex]  # kW + j kvar


def by_phase(row: Row, prefix: str = "") -> ByPhase:
    """Only the phases that have some power."""
    powers = {
        phase: complex(row.number(f"{prefix}Phase{number}Kw", 0), row.number(f"{prefix}Phase{number}Kvar", 0))
        for number, phase in enumerate("ABC", 1)
    }
    return {phase: power for phase, power in powers.items() if power}


def gives_kvar(row: Row, prefix: str = "") -> bool:
    return any(row.has(f"{prefix}Phase{number}Kvar") for number in "123")


def grouped(powers: ByPhase) -> ByPhase:
    """Equal phases are one element."""
    return {"".join(powers): sum(powers.values())} if len(set(powers.values())) == 1 else powers


def placed(element: Element, span: Span, location: str, row: Row) -> Placed[Element]:
    """`location` is F for the from node, T for the to node, or C for the centre."""
    end = {"F": span.start, "T": span.end}.get(location[:1].upper())
    if end:
        return Placed(replace(element, bus=end.inner_bus))
    row.assume("What stands along a section, or at its centre, is placed at the section's far end.")
    return Placed(element, span.name)

"""What the source reaches, and each bus's nominal voltage."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from engine.model.elements import EARTH, Branch, Transformer
from engine.model.graph import links_of, reach
from engine.model.issues import counted, some
from engine.reading.account import Account, note
from engine.reading.opendss.circuit import Circuit, Node
from engine.reading.opendss.coils import rounded

# OpenDSS gives a bus the nearest of the bases that the script lists, however far that is from its voltage.
_LIKELY_BASE = (0.8, 1.25)  # of the rating of the winding that feeds it
_SAME_KV = 0.01


def nominal_kv(
    circuit: Circuit, branches: Sequence[Branch], source: str, source_kv: float, account: Account
) -> dict[str, float]:
    """For the buses that the source reaches, nearest first. Only a transformer changes it."""
    kv: dict[str, float] = {}
    for bus, (above, index) in reach(links_of(branches), [source]).items():
        branch = branches[index] if index >= 0 else None
        if branch is None:
            kv[bus] = _base_near(source_kv, circuit, bus)
        elif isinstance(branch, Transformer):
            near, far = branch.start_winding, branch.end_winding
            near, far = (near, far) if branch.to_bus == bus else (far, near)
            is_regulator = abs(far.kv / near.kv - 1) < _SAME_KV
            kv[bus] = kv[above] if is_regulator else _base_near(far.kv, circuit, bus)
        else:
            kv[bus] = kv[above]
    others = [bus for bus, own in kv.items() if abs(circuit.bus_kv.get(bus, own) / own - 1) > _SAME_KV]
    if others:
        cases = some((f"{bus} at {kv[bus]:.4g} kV" for bus in others), 3)
        message = (
            f"The script's voltage bases are missing or do not fit at {counted(others, 'bus')}, so the nominal "
            f"voltage there is that of the source or transformer before it: {cases}."
        )
        note(account.assumptions, message)
    return kv


def _base_near(rated_kv: float, circuit: Circuit, bus: str) -> float:
    base_kv = circuit.bus_kv.get(bus, 0.0)
    return rounded(base_kv if _LIKELY_BASE[0] < base_kv / rated_kv < _LIKELY_BASE[1] else rated_kv)


def live_nodes(branches: Iterable[Branch], source: str) -> set[Node]:
    """Those that a conductor or a transformer's limb joins to the source."""
    joined: dict[Node, list[Node]] = defaultdict(list)
    for branch in branches:
        for group in _joins(branch) if branch.closed else ():
            nodes = [node for node in group if node[1] != EARTH]
            for node in nodes:
                joined[node] += nodes
    live = {(source, node) for node in (1, 2, 3)}
    waiting = list(live)
    while waiting:
        new = set(joined[waiting.pop()]) - live
        live |= new
        waiting += new
    return live


def _joins(branch: Branch) -> list[list[Node]]:
    start, end = branch.from_bus, branch.to_bus
    if not isinstance(branch, Transformer):
        return [[(start, one), (end, other)] for one, other in zip(branch.start.nodes, branch.end.nodes, strict=True)]
    half = branch.second_half.coil if branch.second_half else ()
    limbs = zip(branch.start_winding.coils, branch.end_winding.coils, strict=True)
    return [[*((start, node) for node in one), *((end, node) for node in (*other, *half))] for one, other in limbs]

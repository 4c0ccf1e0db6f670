"""Controllers. pandapower's power flow runs none unless asked to, so the tables' own figures stand."""

import json
import re
from typing import Any, NamedTuple

from engine.model.elements import Transformer
from engine.reading.formats.export import Row
from engine.reading.formats.nameplate import with_control
from engine.reading.formats.pandapower.json_file import unwrapped
from engine.reading.formats.pandapower.net import Net, key_of

_HELD = "what it controls held as the tables have it"
_OF_TAPS = ("DiscreteTapControl", "ContinuousTapControl")


class TapControl(NamedTuple):
    set_pu: float
    band_pu: float
    row: Row


def tap_controls(net: Net) -> dict[str, TapControl]:
    """By the transformer's index. Any other controller is a question."""
    found: dict[str, TapControl] = {}
    for row in net.in_service("controller"):
        kind = ""
        try:
            described = json.loads(row["object"])
            kind, settings = str(described["_class"]), unwrapped(described)
            own = (
                _of_taps({name: unwrapped(value) for name, value in settings.items()}, row) if kind in _OF_TAPS else {}
            )
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            own = {}
        if own and own.keys() <= net.rows("trafo").keys():
            found |= own
        elif kind:
            row.not_modelled(f"This {kind[:40]} is not modelled.", _HELD)
        else:
            named = re.search(r"\w{0,30}Control\w{0,10}", row["object"][:200])
            what = named[0] if named else "controller"
            row.not_modelled(f"The table names a {what}, but does not give its settings.", _HELD)
    return found


def _of_taps(settings: dict[str, Any], row: Row) -> dict[str, TapControl]:
    is_two_winding = settings.get("element", settings.get("trafotable", "trafo")) == "trafo"
    if settings.get("side") != "lv" or not is_two_winding:
        return {}
    if "vm_lower_pu" in settings:
        low, high = float(settings["vm_lower_pu"]), float(settings["vm_upper_pu"])
    else:
        low = high = float(settings["vm_set_pu"])
    if not 0 < low <= high < 2:
        return {}
    indexes = settings.get("element_index", settings.get("tid"))
    control = TapControl((low + high) / 2, high - low, row)
    return {key_of(str(unwrapped(each))): control for each in (indexes if isinstance(indexes, list) else [indexes])}


def controlled(unit: Transformer, row: Row, control: TapControl, is_by_ratio: bool) -> Transformer:
    position, step_percent = row.number("tap_pos", 0), row.number("tap_step_percent", 0)
    below, above = position - row.number("tap_min", position), row.number("tap_max", position) - position
    is_on_high_side = row["tap_side"] == "hv"
    down, up = (above, below) if is_on_high_side == (step_percent > 0) else (below, above)
    tap_pu = (unit.start_winding if is_on_high_side else unit.end_winding).tap_pu
    moving = None
    if is_by_ratio and tap_pu and not row.number("tap_step_degree", 0):
        moving = with_control(unit, control.set_pu, control.band_pu, abs(step_percent) / 100 / tap_pu, down, up)
    if moving is None:
        control.row.not_modelled("The control of this kind of tap changer is not modelled.", _HELD)
    return moving or unit

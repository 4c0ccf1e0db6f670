"""The buses' coordinates. We read them ourselves, so they may come anywhere in a script."""

from contextlib import suppress
from dataclasses import replace

from engine.model.feeder import Feeder
from engine.model.issues import counted
from engine.reading.account import Account, note
from engine.reading.opendss.syntax import lines_of, parameters_of


def positions_in(data: bytes, is_latitude_first: bool = False) -> dict[str, tuple[float, float]]:
    found = {}
    for _, line in lines_of(data):
        with suppress(ValueError):  # a header, or a bus without a place
            bus, first, second = [each.value for each in parameters_of(line)][:3]
            x, y = (float(second), float(first)) if is_latitude_first else (float(first), float(second))
            if abs(x) + abs(y) < 1e15:
                found[bus.lower()] = (x, y)
    return found


def placed(feeder: Feeder, places: dict[str, tuple[float, float]], in_degrees: bool, account: Account) -> Feeder:
    buses = tuple(
        replace(bus, x=places[bus.name][0], y=places[bus.name][1]) if bus.name in places else bus
        for bus in feeder.buses
    )
    if places and (unplaced := [bus for bus in buses if bus.x is None and not bus.is_star_point]):
        note(account.assumptions, f"There are no coordinates for {counted(unplaced, 'bus')} of {len(buses):,}.")
    could_be_degrees = all(abs(x) <= 360 and abs(y) <= 90 for x, y in places.values())
    return replace(feeder, buses=buses, in_degrees=in_degrees and could_be_degrees)

"""The unit of coordinates that a tool does not state."""

from collections.abc import Collection

_WIDEST_GRID_DEGREES = 2


def are_degrees(positions: Collection[tuple[float, float]]) -> bool:
    """A schematic's coordinates may be small too, but they spread wider than a grid does, or lie about the origin."""
    if not positions:
        return False
    east, north = [x for x, _ in positions], [y for _, y in positions]
    spread = max(max(east) - min(east), max(north) - min(north))
    is_on_earth = max(map(abs, east)) <= 180 and max(map(abs, north)) <= 90
    return is_on_earth and spread < _WIDEST_GRID_DEGREES < max(abs(east[0]), abs(north[0]))

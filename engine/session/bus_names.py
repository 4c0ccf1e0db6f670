"""Buses as the planner types them. OpenDSS takes no notice of letter case, and keeps its names in lower case."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from engine.model.feeder import Feeder
from engine.model.study import Bank, Settings


def bus_meant(typed: str, feeder: Feeder) -> str:
    return typed.lower() if feeder.is_from_opendss else typed


def banks_meant(banks: Iterable[Bank], feeder: Feeder) -> tuple[Bank, ...]:
    return tuple(replace(bank, bus=bus_meant(bank.bus, feeder)) for bank in banks)


def with_buses_meant(settings: Settings, feeder: Feeder) -> Settings:
    lists: dict[str, Any] = {
        name: tuple(bus_meant(bus, feeder) for bus in getattr(settings, name)) for name in ("allow", "exclude", "at")
    }
    return replace(settings, pinned=banks_meant(settings.pinned, feeder), **lists)

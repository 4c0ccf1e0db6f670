"""Using a saved mapping beside the answers that are already given."""

from dataclasses import replace
from typing import Any

from engine.assessment.differences import value_words
from engine.model.inputs import Choices
from engine.model.options import Scope
from engine.session.options import CHOICES


def with_mapping(choices: Choices, mapped: Choices, overrides: bool) -> tuple[Choices, list[str]]:
    """The mapping's columns and answers, joined to those there. Also what the planner should be told.

    Named as an option, a mapping `overrides`. Dropped on the page, it gives way to what was typed there.
    """
    values: dict[str, Any] = {}
    told = []
    for name, option in CHOICES.items():
        ours, theirs = getattr(choices, name), getattr(mapped, name)
        if theirs in (option.default, ours):
            continue
        is_measurement = option.scope is Scope.FEEDER
        words = f"{option.label.lower()}, {value_words(option, theirs)},"
        if option.is_a_list_of_answers:
            values[name] = tuple(dict.fromkeys((*ours, *theirs)))
        elif overrides:
            values[name] = theirs
            if is_measurement:
                told.append(f"The mapping's {words} is from when it was saved. Give this month's in its place.")
        elif is_measurement:
            told.append(f"The mapping's {words} is from when it was saved, so it is not taken.")
        elif ours != option.default:
            told.append(f"The mapping's {words} is not taken, since you gave {value_words(option, ours)}.")
        else:
            values[name] = theirs
    others = (table for table in choices.tables if table.name not in {each.name for each in mapped.tables})
    ranges = (each for each in choices.ranges if each.sheet not in {chosen.sheet for chosen in mapped.ranges})
    return replace(choices, tables=(*mapped.tables, *others), ranges=(*mapped.ranges, *ranges), **values), told

"""The diagram's colours, symbols and labels."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from engine.exploring.view import View
from engine.model.study import Bank
from engine.reporting import style
from engine.reporting.diagram.labels import Box, Placing
from engine.reporting.diagram.shading import cost_shading, outside_words, voltage_shading
from engine.reporting.pictures import Pictures
from tests.support.figures import drawn
from tests.support.files import sample

# Machado, Oliveira and Fernandes (2009), at full severity, for linear RGB.
COLOUR_VISION = {
    "usual": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
XYZ_OVER_WHITE = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])


def cielab(colour, vision):
    srgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(srgb > 0.04045, ((srgb + 0.055) / 1.055) ** 2.4, srgb / 12.92)
    x, y, z = np.cbrt(XYZ_OVER_WHITE @ (vision @ linear).clip(0, 1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", COLOUR_VISION)
def test_the_four_bands_are_far_apart_for_every_kind_of_colour_vision(vision):
    seen = [cielab(each, COLOUR_VISION[vision]) for each in (style.LOW, style.NEAR, style.WITHIN, style.HIGH)]
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 25


def bands_of(shade, view):
    return {bus: shade.bands[band].words for bus, band in zip(view.network.tree.buses, shade.band_of_bus, strict=True)}


def test_buses_are_coloured_by_the_studys_own_limits():
    view = View(sample("ieee33", vmin=0.92, vmax=0.998))
    bands = bands_of(voltage_shading(view.base, 0), view)
    found = [bands[bus] for bus in ("1", "2", "5", "10", "18")]
    assert found == ["high, over 0.998", "near a limit", "within", "near a limit", "low, under 0.92"]
    low = int((view.base.snapshot(0).vm_pu < 0.92).sum())
    assert outside_words(view.base, 0) == f"{low} buses low, 1 high; 0.904 to 1.000 pu"


def test_a_move_that_breaks_a_limit_is_never_shown_as_cheap():
    view = View(sample("ieee33", vmin=0.93))
    plan = view.of([Bank("12", 450), Bank("30", 1050)])
    bands = bands_of(cost_shading(view.extra_cost_of_moving(plan, "12"), plan), view)
    assert (bands.pop("1"), bands.pop("30")) == ("cannot go there",) * 2
    breaks = {bus for bus in bands if view.of([Bank(bus, 450), Bank("30", 1050)]).outcome.breaches}
    assert {bus for bus, words in bands.items() if words == "breaks a limit"} == breaks
    assert 0 < len(breaks) < len(bands)


def test_laterals_are_thin_and_equipment_has_symbols():
    study = sample("utility-year")
    study = replace(study, profile=sample("ieee33").profile)
    traces = drawn(Pictures(View(study).base, None).diagram(0))
    counts = {trace["name"]: len(trace["x"]) for trace in traces if trace["mode"] == "markers" and trace.get("name")}
    ties = sum(not branch.closed for branch in study.feeder.branches)
    assert counts == {"regulator": 1, "existing bank": 1, "open tie": ties}
    thin, thick = sorted({trace["line"]["width"] for trace in traces if trace.get("name") == "within"})
    assert thick > 2 * thin


@pytest.mark.parametrize("seed", range(10))
def test_labels_stay_apart_however_the_frame_is_stretched(seed):
    random = np.random.default_rng(seed)
    x, y = random.normal(400, 90, 20).clip(20, 780), random.normal(120, 40, 20).clip(20, 220)
    placing = Placing(800, 240, x, y, [])
    boxes = [placing.label(Box(*bus, random.uniform(40, 160), 27)) for bus in zip(x, y, strict=True)]
    placed = [box for box in boxes if box]
    assert len(placed) >= 10
    for across, upwards in ((1, 1), (1.3, 1), (1, 2.5), (9, 9), *random.uniform(1, 3, (5, 2))):
        stretched = [replace(box, bus_x=box.bus_x * across, bus_y=box.bus_y * upwards) for box in placed]
        for a, b in combinations(stretched, 2):
            assert abs(a.x - b.x) > (a.width + b.width) / 2 or abs(a.y - b.y) > (a.height + b.height) / 2

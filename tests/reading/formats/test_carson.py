"""Line constants from geometry, against published figures and OpenDSS."""

import math

import numpy as np
import opendssdirect as dss
import pytest

from engine.reading.formats.cyme.carson import Wire, constants_per_km

FOOT_M, INCH_M, MILE_KM = 0.3048, 0.0254, 1.609344


def apart_m(places_m):
    return [[math.dist(one, other) for other in places_m] for one in places_m]


def test_the_first_line_of_the_ieee_123_node_feeder():
    """Wires, spacing and results per mile are the IEEE Distribution System Analysis Subcommittee's."""
    places_m = [(x_ft * FOOT_M, height_ft * FOOT_M) for x_ft, height_ft in ((0, 28), (2.5, 28), (7, 28), (4, 24))]
    phase = Wire(0.306 / MILE_KM, 0.0244 * FOOT_M, 0.721 / 2 * INCH_M, 28 * FOOT_M)
    neutral = Wire(0.592 / MILE_KM, 0.00814 * FOOT_M, 0.563 / 2 * INCH_M, 24 * FOOT_M)
    found = constants_per_km([phase] * 3 + [neutral], apart_m(places_m), 3, hertz=60, earth_ohm_m=100)
    r_ohm, x_ohm, b_us = (
        MILE_KM * np.array(each)[np.triu_indices(3)] for each in (found.r_ohm, found.x_ohm, found.b_us)
    )
    assert r_ohm == pytest.approx([0.4576, 0.1560, 0.1535, 0.4666, 0.1580, 0.4615], abs=1e-4)
    assert x_ohm == pytest.approx([1.0780, 0.5017, 0.3849, 1.0482, 0.4236, 1.0651], abs=1e-4)
    assert b_us == pytest.approx([5.6765, -1.8319, -0.6982, 5.9809, -1.1645, 5.3971], rel=2e-3)


@pytest.mark.parametrize(("phases", "neutrals", "earth_ohm_m"), [(1, 1, 10), (2, 0, 100), (3, 2, 2000)])
def test_any_heights_and_soil_against_opendss(phases, neutrals, earth_ohm_m):
    random, count = np.random.default_rng(phases), phases + neutrals
    places_m = [(0.6 * number, random.uniform(7, 12)) for number in range(count)]
    wires = [Wire(random.uniform(0.1, 1), random.uniform(0.002, 0.007), 0.009, height) for _, height in places_m]
    dss.Text.Commands(["clear", "new circuit.c", "set earthmodel=carson"])
    for number, wire in enumerate(wires):
        sizes = f"radius={wire.radius_m} gmrac={wire.gmr_m} radunits=m gmrunits=m"
        dss.Text.Command(f"new wiredata.w{number} rac={wire.r_ohm_per_km} runits=km {sizes}")
    strung = " ".join(f"cond={n + 1} wire=w{n} x={x} h={height} units=m" for n, (x, height) in enumerate(places_m))
    dss.Text.Command(f"new linegeometry.g nconds={count} nphases={phases} {strung} reduce=yes")
    dss.Text.Commands([f"new line.s bus1=sourcebus bus2=end rho={earth_ohm_m} geometry=g length=1 units=km", "solve"])
    dss.Lines.Name("s")
    found = constants_per_km(wires, apart_m(places_m), phases, 60, earth_ohm_m)
    assert np.ravel(found.r_ohm) == pytest.approx(dss.Lines.RMatrix(), rel=1e-3)
    assert np.ravel(found.x_ohm) == pytest.approx(dss.Lines.XMatrix(), rel=1e-3)
    assert np.ravel(found.b_us) == pytest.approx(np.array(dss.Lines.CMatrix()) * 0.12 * math.pi, rel=1e-3)

import numpy as np
import pandas as pd
import pytest

from engine.exploring.view import View
from engine.reporting import tables
from tests.support.files import BRANCHES_33, LOADS_33, TWO_BUSES, errors_of, imported, study_of

TIMES = pd.date_range("2025-03-01", periods=24 * 6, freq="h")
SHAPE = np.round(0.6 + 0.3 * np.sin(np.arange(len(TIMES)) / 24 * 2 * np.pi), 4)
IEEE_33 = {"branches": BRANCHES_33, "loads": LOADS_33, "capacitors": "bus,kvar\n30,600\n"}


def with_curve(curve, base=TWO_BUSES, **choices):
    text = curve if isinstance(curve, str) else pd.DataFrame(curve).to_csv(index=False)
    return study_of(base | {"curve": text}, **choices)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M-05:00",
        "%m/%d/%Y %I:%M %p",
        "%d/%m/%Y %H:%M",
        "%d.%m.%y %H:%M",
        "%d-%b-%Y %H:%M",
        "%b %d, %Y %H:%M",
        "%Y/%m/%d %H:%M EST",
    ],
)
def test_timestamps_in_any_usual_spelling(spelling):
    profile = with_curve({"Timestamp": TIMES.strftime(spelling)[::-1], "load": SHAPE[::-1]}).profile
    assert profile.labels == tuple(TIMES.strftime("%Y-%m-%d %H:%M"))
    assert profile.load == tuple(SHAPE)


@pytest.mark.parametrize(
    "times",
    [
        {"Date": TIMES.strftime("%Y-%m-%d"), "Hour": TIMES.hour + 1},
        {"Fecha": TIMES.strftime("%d/%m/%Y"), "Hora": TIMES.strftime("%H:%M")},
        {"timestamp": (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)},
    ],
)
def test_dates_and_times_apart_or_as_a_spreadsheet_counts_them(times):
    assert with_curve(times | {"load": SHAPE}).profile.labels == tuple(TIMES.strftime("%Y-%m-%d %H:%M"))


def test_gaps_repeats_dropouts_and_spikes_are_flagged():
    frame = pd.DataFrame({"timestamp": TIMES, "load": SHAPE})
    frame.loc[[20, 60, 100], "load"] = [np.nan, 0, 2.2]
    frame = pd.concat([frame.drop(range(30, 35)), frame.iloc[[10]]])
    study = with_curve(frame)
    assert len(study.profile) == len(TIMES) - 6
    assert View(study).network.hours.sum() == pytest.approx(8760)
    for text in (
        "row 22: Rows without a reading",
        "A time is repeated",
        "6 readings missing",
        "row 57: The curve has 1 dropout",
        "1 spike",
    ):
        assert text in " ".join(study.warnings)
    assert max(with_curve(frame, drop_outliers=True).profile.load) == 0.9


@pytest.mark.parametrize("start", ["2025-03-07", "2025-10-31"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
def test_clock_changes_lose_no_reading(start, spelling):
    times = pd.date_range(start, periods=len(SHAPE), freq="h", tz="America/Chicago")
    study = with_curve({"timestamp": times.strftime(spelling), "load": SHAPE})
    assert (study.profile.load, study.warnings) == (tuple(SHAPE), ())


@pytest.mark.parametrize(("header", "row", "factor"), [("kW", 3, 1e-3), ("Demand (MW)", 3, 1)])
def test_the_source_draws_what_was_metered(header, row, factor):
    metered = SHAPE * 3 / factor
    base = IEEE_33 | {"generators": "bus,p_kw\n18,400\n"}
    flows = View(
        with_curve({"hour": range(len(SHAPE)), header: metered, "kvar": SHAPE * 1500 - 600, "pv": 1 - SHAPE}, base)
    ).base.flows
    assert flows.totals[row] == pytest.approx(SHAPE * 3, abs=1e-6)
    assert flows.source_q == pytest.approx(SHAPE * 1.5 - 0.6, abs=1e-6)


def test_metered_amps():
    base = View(with_curve({"hour": [1, 2], "Amps": [60, 150]}, IEEE_33)).base
    assert [base.snapshot(period).amps[0] for period in (0, 1)] == pytest.approx([60, 150], rel=1e-6)


def test_a_meter_that_no_load_explains():
    assert errors_of(IEEE_33 | {"curve": "hour,load_kw\n1,90000\n2,2000\n"})[0].choice == "profile_unit"


def test_classes_and_separate_p_and_q():
    loads = "bus,p_kw,q_kvar,class\n2,100,100,Homes\n2,200,100,\n"
    demand = View(
        with_curve("hour,load,load_q,homes\n1,1,0.8,0.5\n2,0.5,0.6,1\n", TWO_BUSES | {"loads": loads})
    ).network.demand
    assert (demand.net_p * 1000, demand.net_q * 1000) == (pytest.approx([250, 200]), pytest.approx([130, 160]))


def test_load_levels_and_weighted_days():
    levels = View(with_curve("level,hours,load\npeak,1000,1\nmid,6760,0.6\nlow,1000,0.3\n"))
    assert levels.network.hours == pytest.approx([1000, 6760, 1000])
    rows = [(day, hour, days, 0.5) for day, days in (("summer", 100), ("winter", 265)) for hour in range(24)]
    view = View(with_curve(pd.DataFrame(rows, columns=["day", "hour", "days", "load"])))
    assert view.network.hours[[0, 24]] == pytest.approx([100, 265])
    assert list(view.study.profile.periods_by_day()) == ["summer", "winter"]
    assert not view.study.profile.consecutive


@pytest.mark.parametrize(
    "text", ["hours,load\n" + "".join(f"{h},0.5\n" for h in range(1, 25)), "0,5\n" * 24, "Load (%)\n" + "50\n" * 24]
)
def test_plain_days(text):
    profile = with_curve(text).profile
    assert (profile.load, set(profile.hours), profile.clock_h[-1]) == ((0.5,) * 24, {1}, 23)


@pytest.mark.parametrize(
    "text",
    ["hour,load_kw,kvar,price ($/MWh)\n1,500,200,40\n2,900,300,90\n", "level,hours,load\npeak,760,1\nlow,8000,0.3\n"],
)
def test_a_curve_survives_the_editors_layout(text):
    profile = with_curve(text).profile
    assert with_curve(tables.curve(profile)).profile == profile


def test_a_curve_without_a_unit_says_how_it_is_taken():
    for peak, taken in ((1200, "kW metered"), (90_000, "a shape")):
        (warning,) = imported(TWO_BUSES | {"curve": f"load\n{peak}\n{peak / 2}\n"}).account.warnings
        assert (taken in warning.message, warning.choice) == (True, "profile_unit")


def test_the_measured_peak_is_the_sources_even_where_pv_hides_the_loads_own():
    tables = TWO_BUSES | {"generators": "bus,p_kw\n2,300\n"}
    curve = {
        "hour": range(24),
        "load": [0.5] * 12 + [1.0] + [0.5] * 6 + [0.9] + [0.5] * 4,
        "pv": np.arange(24) // 12 * (np.arange(24) < 15),
    }
    assert View(with_curve(curve, tables, head_kw=800)).base.outcome.peak_source_kw == pytest.approx(800, rel=1e-6)

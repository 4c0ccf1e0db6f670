"""The screen that a meeting looks at, and the tabs behind it."""

from itertools import combinations

import pytest
from playwright.sync_api import expect

import varplan

PICTURES = ("diagram", "loss_curve", "voltage_profile")
LABELS = """plot => [...plot.querySelectorAll('.annotation-text-g, .gtitle')]
    .map(label => [label.textContent, label.getBoundingClientRect().toJSON()])"""


def title(planner):
    return planner.plot("diagram").locator(".gtitle")


def box(planner, name):
    return planner.page.locator(f".st-key-chart-{name} .vp-chart").bounding_box()


def overlapping(plot):
    def meet(a, b):
        return a["left"] < b["right"] and b["left"] < a["right"] and a["top"] < b["bottom"] and b["top"] < a["bottom"]

    return [(one, other) for (one, a), (other, b) in combinations(plot.evaluate(LABELS), 2) if meet(a, b)]


def test_the_answer_and_its_pictures_share_one_screen_and_one_hour(visit):
    planner = visit()
    for said in ("1. Give your feeder", "from_bus", "play through the hours"):
        planner.sees(said)
    planner.plans_sample("IEEE 85 buses over a day")
    planner.sees("11,836 USD")
    planner.sees("Lowest 0.906 pu, at bus 54 in hour 20")
    for width, height in ((1920, 1080), (1280, 720)):
        planner.page.set_viewport_size({"width": width, "height": height})
        for name in PICTURES:
            expect(planner.page.locator(f".st-key-chart-{name} .vp-chart")).to_be_in_viewport(ratio=1)
        expect(planner.page.locator(".vp-answer")).to_be_in_viewport(ratio=1)
        last = box(planner, "voltage_profile")
        assert (last["x"] + last["width"], last["y"] + last["height"]) == pytest.approx((width, height), abs=30)

    planner.clicks_at(*planner.place_of_hour(3.5))
    expect(title(planner)).to_contain_text("Plan, in hour 4: none low or high")
    planner.clicks_bus("54", "diagram")
    planner.clicks("Today")
    planner.page.reload()
    expect(title(planner)).to_contain_text("Today, in hour 4")
    today, _, path, *_ = planner.chart("voltage_profile")
    lowest_pu = min(y for y in today["y"] if y == y)
    assert (path["name"], path["y"][0], path["y"][-1]) == ("path", 1, lowest_pu)
    expect(title(planner)).to_contain_text(f"{lowest_pu:.3f} to 1.000 pu")

    planner.presses("Play")
    planner.page.locator(".st-key-chart-diagram .vp-chart > button").click()
    expect(title(planner)).not_to_contain_text(title(planner).text_content())
    assert (box(planner, "diagram")["width"], box(planner, "diagram")["height"]) == (1280, 720)
    planner.page.keyboard.press("Escape")
    planner.page.get_by_role("slider").focus()
    planner.page.mouse.click(*planner.place_of_hour(12.5))
    expect(planner.page.get_by_role("button", name="Play")).to_be_visible()


def test_no_label_covers_another_on_screen_or_in_print(visit, tmp_path):
    crowded = dict.fromkeys(("2", "3", "4", "5", "6", "19", "23", "26", "27", "28"), 150)
    study = varplan.sample("ieee33", pinned=crowded, max_banks=len(crowded))
    study.save(tmp_path / "crowded.varplan")
    planner = visit()
    planner.uploads(tmp_path / "crowded.varplan")
    planner.clicks("Find the cheapest plan")
    planner.sees("150 kvar at bus 2: pinned, so no other bus was tried.")
    assert "within 0.2%" not in planner.text()
    for width, height in ((1280, 720), (1900, 700), (1000, 1000)):
        planner.page.set_viewport_size({"width": width, "height": height})
        planner.settle()
        assert planner.plot("diagram").get_by_text("150").count() == len(crowded)
        assert [overlapping(planner.plot(name)) for name in PICTURES] == [[], [], []]
    planner.page.set_viewport_size({"width": 1280, "height": 720})
    planner.goes_to("Review")
    planner.page.goto(planner.downloads("Report to print", tmp_path).as_uri())
    planner.page.emulate_media(media="print")
    plots = planner.page.locator(".js-plotly-plot")
    expect(plots.nth(1).get_by_text("150")).to_have_count(len(crowded))
    assert [overlapping(plot) for plot in plots.all()[:4]] == [[]] * 4


def test_a_limit_is_eased_where_it_stands_and_its_cost_is_told(visit):
    free, limited = (varplan.plan(varplan.sample("ieee33", vmin=vmin))["plan"]["annual_cost"] for vmin in (None, 0.95))
    planner = visit()
    planner.clicks("IEEE 33 buses")
    planner.goes_to("Costs")
    assert "Highest loading" not in planner.page.get_by_test_id("stMain").text_content()
    planner.clicks("Limits")
    planner.types("Lowest voltage (pu)", "1.2")
    planner.clicks("Find the cheapest plan")
    planner.page.get_by_role("link", name="Ease a limit: Lowest voltage").click()
    limit = planner.page.get_by_label("Lowest voltage (pu)")
    expect(limit).to_be_focused()
    expect(limit).to_be_in_viewport()
    planner.types("Lowest voltage (pu)", "0.95")
    planner.clicks("Find the cheapest plan")
    planner.sees(f"Decided by lowest voltage 0.95 pu: it costs {round(limited) - round(free):,} USD a year")
    expect(planner.page.get_by_text("Decided by")).to_be_in_viewport()


def test_each_tab_of_the_review_and_the_sensitivity(visit, tmp_path):
    study = varplan.sample("ieee33", shape="residential", energy_price=0.1, switched_cost=10, max_banks=2)
    (bank,) = (each for each in varplan.plan(study)["plan"]["banks"] if each["switched"])
    study.save(tmp_path / "switched.varplan")
    planner = visit()
    planner.uploads(tmp_path / "switched.varplan")
    planner.clicks("Find the cheapest plan")
    planner.sees("Saving a year")
    planner.goes_to("Review")
    planner.sees(f"Voltage step, bank at {bank['bus']}")
    planner.clicks("Business case")
    planner.sees("Net present value")
    cash, running_total = (trace["y"] for trace in planner.chart("cash_flow"))
    assert (len(cash), cash[0] < 0 < cash[1], running_total[-1]) == (21, True, pytest.approx(sum(cash)))
    planner.clicks("Field sheets")
    planner.sees("Size (kvar)")
    planner.clicks("Switching")
    planner.sees("(recommended)")
    all_new_kvar = planner.chart("schedule")[1]["y"]
    assert max(all_new_kvar) - min(all_new_kvar) == bank["kvar"]
    planner.goes_to("Compare")
    planner.clicks("Sensitivity")
    planner.clicks("Try other prices and loads")
    planner.sees("Load +25%")
    assert "cancelled" not in planner.text()

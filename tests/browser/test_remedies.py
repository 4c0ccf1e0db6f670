import varplan
from tests.support.sessions import REGULATED


def test_the_table_of_remedies_and_a_change_of_mind(visit, tmp_path):
    loads = "bus,p_kw,q_kvar,const_z\n3,1200,700,0.3\n4,1000,600,0.3\n"
    for name, text in (REGULATED | {"loads": loads}).items():
        (tmp_path / f"{name}.csv").write_text(text)
    found = varplan.plan(varplan.read(tmp_path, objective="source", remedy="set-points"))
    saving = round(found["base"]["annual_cost"]) - round(found["plan"]["annual_cost"])
    planner = visit()
    planner.uploads(*tmp_path.iterdir())
    planner.sees("all that the source supplies is priced")
    planner.takes_the_papers_prices()
    planner.goes_to("Remedies")
    planner.clicks("Compare the remedies")
    planner.sees("The cheapest: banks with set points")
    for kind in ("banks", "set-points"):
        planner.page.locator(f".st-key-choose-{kind} button").click()
        planner.settle()
    assert f"{saving:,.0f}" in planner.page.locator(".st-key-remedy-set-points").inner_text()
    planner.page.reload()
    planner.clicks("This is the plan")
    planner.sees(f"{saving:,.0f} USD")
    planner.presses("Remedy: set points only")
    planner.sees("Out of date")

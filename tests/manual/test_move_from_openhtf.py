"""guardband's side of the guide, as printed."""

import re


def test_the_plan_passes_with_the_readings_that_openhtf_takes(checkout, project):
    page = (checkout / "docs/how-to/move-from-openhtf.md").read_text(encoding="utf-8")
    driver, _, limits, plan = re.findall(r"```(?:python|csv)\n(.*?)```", page, re.S)
    project.write("fixtures/__init__.py", "")
    project.write("fixtures/regulator.py", driver)
    project.write("testplans/ldo/limits.csv", limits)
    project.write("testplans/ldo/test_dc.py", plan)
    record = project.run("ldo", "--serial", "A1").record
    assert record["verdict"] == "pass"
    assert [(m["limit"], m["conditions"]) for m in record["measurements"]] == [
        ("V_OUT", {"vin": 4}),
        ("V_OUT", {"vin": 5}),
        ("I_Q", {}),
    ]

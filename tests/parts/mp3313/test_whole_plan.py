"""The plans by either command, in any order, and from an installed wheel."""

import subprocess
import sys

import pytest

VOLATILE = ("id", "started", "finished", "follows", "folder")


def comparable(record):
    measurements = [{**each, "time": None} for each in record["measurements"]]
    # A kept trace holds its run's id.
    files = [{**each, "size": None, "sha256": None} for each in record["attachments"]]
    return {**record, **dict.fromkeys(VOLATILE), "measurements": measurements, "attachments": files}


def test_pytest_and_run_give_the_same_record(project, checkout):
    options = "--noise=3", "--only=V_OVP_17,T_PWM_SD_4M,CHIP_ID"
    ours = project.run("mp3313", *options, cwd=checkout)
    theirs = project.pytest("testplans/mp3313", *options, "-pno:cacheprovider", cwd=checkout)
    assert (ours.status, theirs.status) == (0, 0), (ours, theirs)
    assert "SIMULATED" in ours.stdout
    assert "SIMULATED" in theirs.stdout
    assert comparable(ours.record) == comparable(theirs.record)


@pytest.mark.parametrize("seed", [1])
def test_random_order(project, truth, seed):
    shuffle = f"random.Random({seed}).shuffle(items)"
    project.write(
        "shuffle.py", f"import random\ndef pytest_collection_modifyitems(items): {shuffle}"
    )
    ran = project.run("mp3313", "--unit", 7, "--noise", seed, "--", "-p", "shuffle")
    assert (ran.status, ran.record["partial"]) == (0, False), ran
    files = [test["id"].partition("::")[0] for test in ran.record["tests"]]
    assert files != sorted(files)
    record = ran.record
    true = [(x, truth(record, x)) for x in record["measurements"] if x["unit"] and x["value"]]
    errors = [
        (abs(x["value"] - t) / x["uncertainty"], x["limit"]) for x, t in true if t is not None
    ]
    assert len(errors) > 250 and max(errors)[0] < 2, max(errors)


def test_a_wheel_works_in_an_empty_folder(project, new_project, checkout):
    site = new_project().path
    build = ["-m", "build", "--wheel", "--no-isolation", "--outdir", site, checkout]
    subprocess.run([sys.executable, *build], check=True, capture_output=True)
    subprocess.run([sys.executable, "-m", "zipfile", "-e", *site.glob("*.whl"), site], check=True)
    suite = site / "guardband" / "_suite"
    shipped = set(suite.rglob("*"))
    assert [path.name for path in (suite / "reports").iterdir()] == ["templates"]
    assert not list(suite.rglob("*.pyc"))
    assert (suite / "examples/nightly/nightly.py").exists()

    script = (
        f"import sys; sys.path.insert(0, {str(site)!r}); import guardband.cli.main as cli; "
        f"assert cli.__file__.startswith({str(site)!r}); sys.exit(cli.main())"
    )
    ran = project.python("-c", script, "run", "mp3313", "--only", "V_OVP_17", "--noise", "1")
    assert ran.status == 0, ran
    (table,) = project.path.glob("reports/runs/*/measurements.csv")
    assert "testplans/mp3313/test_protection.py::" in table.read_text("utf-8")
    assert [path.name for path in project.path.iterdir()] == ["reports"]
    assert set(suite.rglob("*")) == shipped

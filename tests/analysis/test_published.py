"""Figures that others have published, through the commands."""

import pytest


def digits(row, **printed):
    return {name: f"{float(row[name]):.{len(x.partition('.')[2])}f}" for name, x in printed.items()}


def test_montgomerys_piston_rings(lab, shared):
    (row,) = lab.report(source=shared / "reference/capability-piston-rings.csv")
    published = {"n": "125", "cp": "1.703", "cpk": "1.663", "pp": "1.6551", "ppk": "1.6162"}
    assert digits(row, **published) == published
    text = lab.page().text
    assert "Cp 1.703 (1.491 to 1.915) · Cpk 1.663 (1.448 to 1.878)" in text
    assert "short-term SD 0.009785" in text
    assert "not normal" not in text


def test_the_aiag_gauge_study(lab, shared):
    lab.guardband("grr", shared / "reference/grr-aiag.csv", "--out", "out")
    (row,) = lab.rows("grr.csv")
    published = {"repeatability": "0.199933", "reproducibility": "0.226838", "part": "1.042327"}
    published |= {"grr_percent": "27.86", "ndc": "4"}
    assert digits(row, **published) == published
    # The two published components give 0.302372, one less than is printed beside them.
    assert float(row["grr"]) == pytest.approx(0.302373, abs=2e-6)


def test_a_gauge_study_with_no_operator(lab, shared):
    lab.guardband("grr", shared / "reference/grr-no-operator.csv", "--out", "out")
    (row,) = lab.rows("grr.csv")
    assert f"{float(row['repeatability']) ** 2:.3e}" == "2.371e-05"
    assert digits(row, grr_percent="4.05") == {"grr_percent": "4.05"}
    assert (row["reproducibility"], row["ndc"]) == ("", "34")
    assert " 4.05 0.16 " in lab.page().text

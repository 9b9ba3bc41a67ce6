import pytest


@pytest.mark.parametrize("options", [(), ("--i2c",)], ids=["plain", "i2c"])
def test_the_starter_passes_and_is_proved(project, options):
    assert project.guardband("init", "--part", "tps7a", *options).status == 0
    assert project.run("tps7a", "--noise", "1").status == 0
    assert (
        project.pytest("--bench=bench", "--virtual", "--plan=production", "--noise=1").status == 0
    )
    proof = project.guardband("prove", "tps7a", "--only=*", "--count", "2")
    assert proof.status == 0, proof
    assert f"{10 if options else 7} defects caught" in proof.stdout
    assert "covered the truth in 100.0 %" in proof.stdout
    assert (
        project.python("-m", "ruff", "check", "--isolated", "--no-cache", "--select=F,E9").status
        == 0
    )


def test_without_its_virtual_chip_a_part_asks_for_a_bench(project):
    project.guardband("init")
    (project.path / "fixtures" / "ldo" / "virtual.py").unlink()
    project.run("ldo").assert_refused("no virtual chip", "real bench")


def test_an_example_with_real_addresses_is_the_projects_own_bench(project):
    project.guardband("init")
    bench = project.path / "instruments" / "bench.toml"
    bench.write_text(bench.read_text("utf-8").replace("192.0.2.", "127.0.0."), "utf-8")
    project.run("ldo").assert_refused("--bench bench", "--virtual")


def test_a_copy_is_the_projects_own(project):
    project.write("fixtures/boost/__init__.py", "raise ImportError('of an older version')")
    assert project.guardband("init", "--like", "mp3313", "--part", "mine").status == 0
    texts = [file.read_text("utf-8") for file in project.path.rglob("*.py")]
    assert not any("fixtures.mp3313" in text for text in texts)
    shared = project.path / "fixtures" / "mine" / "boost" / "__init__.py"
    shared.write_text("open('imported', 'w')")
    ran = project.run("mine", "--only", "V_OVP_17", "--set", "V_OVP_17=18.3", "--noise", "1")
    assert (ran.status, ran.failed) == (1, {"V_OVP_17"}), ran
    assert (project.path / "imported").exists()


def test_a_project_gets_the_examples_that_the_manual_names(project):
    project.guardband("init")
    for library in ("pymeasure", "qcodes"):
        assert len([*(project.path / "examples" / library).glob("*.toml")]) == 3
    assert project.python("examples/nightly/nightly.py", "--help").status == 0


def test_a_bundled_part_keeps_its_own_helpers_beside_a_projects_older_copy(project):
    project.guardband("init")
    project.write("fixtures/boost/__init__.py", "")
    assert project.run("mp3313", "--only", "V_OVP_17", "--noise", "1").status == 0


def test_nothing_is_overwritten(project):
    mine = project.write("conftest.py", "# mine")
    assert project.guardband("init").status == 0
    limits = project.write("testplans/ldo/limits.csv", "mine")
    project.guardband("init").assert_refused("exists already")
    assert project.guardband("init", "--part", "second").status == 0
    assert (mine.read_text(), limits.read_text()) == ("# mine", "mine")


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        (("--part", "LM317-A"), "'lm317_a'"),
        (("--part", "7805"), "'chip_7805'"),
        (("--part", "../x"), "'x'"),
        (("--part", "boost"), "'chip_boost'"),
        (("--like", "mp3331"), "did you mean 'mp3313'"),
    ],
)
def test_bad_names(project, options, hint):
    project.guardband("init", *options).assert_refused(hint)
    assert not list(project.path.iterdir())

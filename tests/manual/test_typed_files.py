"""Files as people type and paste them."""

import pytest

from guardband import BadInput
from guardband.cli.main import main
from guardband.files.toml import read_toml
from guardband.files.wiring import Wiring
from guardband.limits.table import read_limits

WIRING = '[nets]\nIN = { max = 6.0, min = -1.0 }\n[links]\nrail = { joins = { supply1 = "IN" } }\n'


def read(project, old, new):
    return read_toml(project.write("wiring.toml", WIRING.replace(old, new)), Wiring)


@pytest.mark.parametrize(("old", "new"), [(" ", "\xa0"), ("-", "\u2212"), ("IN", "IN\u200b")])
def test_pasted_characters_change_nothing(project, old, new):
    assert read(project, old, new) == read(project, "", "")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("max = 6.0, ", "", "nets.IN: the key 'max' is missing.*absolute maximum in volts"),
        ('"IN"', "“IN”", "line 4.*straight quotes"),
        ("[nets]", "```toml\n[nets]", "line 1.*delete the ```"),
        ("6.0", "6,5", "line 2.*decimal point"),
        ("6.0", "6 V", "line 2.*no unit"),
    ],
)
def test_a_slip_is_explained(project, old, new, said):
    with pytest.raises(BadInput, match=said):
        read(project, old, new)


def test_a_draft_keeps_the_sign_that_tells_two_symbols_apart(project):
    table = "Symbol\tMin\tTyp\tMax\tUnit\nVIT−\t2.8\t2.9\t3\tV\nVIT+\t2.9\t3\t3.1\tV\n"
    draft = project.path / "limits.csv"
    assert main(["limits", "import", str(project.write("t.txt", table)), "--out", str(draft)]) == 0
    assert [limit.id for limit in read_limits(draft)] == ["VIT-", "VIT+"]

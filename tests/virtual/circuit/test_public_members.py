import re

from guardband import virtual as v


def test_the_reference_lists_every_member_that_is_not_private(checkout):
    page = (checkout / "docs/reference/commands-and-names.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \|(.*)", page.split("## `guardband.virtual`")[1], re.M)
    circuit, hidden = v.Circuit(), v.Hidden(1)
    ratings = v.Ratings(circuit, {}, print)
    examples = [
        *(circuit, hidden, ratings, v.VirtualUnit(hidden, ratings), hidden.value("X", 1, 0)),
        *(circuit.branch("A", "B"), circuit.comparator("A", print, 1), circuit.timer(print)),
        *(v.V("A"), v.Lag(circuit, "C", 1), v.Tracker(circuit, {}, print, step=1, seconds=1)),
        *(v.Shape([0, 1], [0, 0]), v.LiveShape((), print), hidden.one_time_memory()),
        *(v.Channel(hidden, "A"), v.I2cFigures("A", "B", 0.5, 1.0)),
        *(v.SmBusTarget(1, {}), v.SmBusCommand(1), v.PmBusTarget(1, {})),
    ]
    things = {type(each).__name__: each for each in examples} | {"I2cTarget": v.I2cTarget}
    things |= {"SpiTarget": v.SpiTarget, "ConsoleTarget": v.ConsoleTarget(str, rx="A", tx="B")}
    listed = {name: set(re.findall(r"\w+", cell)) for name, cell in rows if name in v.__all__}
    assert listed == {
        name: {member for member in dir(thing) if not member.startswith("_")}
        for name, thing in things.items()
    }

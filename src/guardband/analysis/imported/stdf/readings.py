"""An STDF file's results as readings: in series, in base units, and with the tester's outcomes."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.analysis.imported.joining import Joiner, LoggedTest, unit_of
from guardband.analysis.imported.source import Series
from guardband.analysis.imported.stdf import results as flags
from guardband.analysis.imported.stdf.datalog import Datalog
from guardband.analysis.imported.stdf.results import Test
from guardband.limits.rules import Outcome
from guardband.limits.when import conditions_text
from guardband.units import LARGEST

_OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
# Past so many pairs of bounds, a test's limits are taken to be set anew for each part.
_MOST_BOUNDS = 20
# Every decimal of this many digits survives in a 32-bit float.
_DIGITS = 6
_PERCENT = 2
# TEST_TXT of an export: a limit's id, and then its conditions.
_EXPORTED = re.compile(r'(.*?)((?: \w+=(?:"(?:[^"\\]|\\.)*"?|[^\s"]+))*)')


class Readings(NamedTuple):
    series: list[Series]
    # As a source's, where `run` is the place of the part.
    frame: pd.DataFrame
    # Under each remark, the tests that it is about.
    remarks: dict[str, Collection[str]]


def is_our_export(log: Datalog) -> bool:
    return log.parts[0].lot.said.get("software") == "guardband"


def shared_names(logs: Iterable[Datalog]) -> set[str]:
    """The names that some file gives to more than one test number."""
    shared = set()
    for log in (log for log in logs if not is_our_export(log)):
        numbers: dict[str, int] = {}
        for test in log.results.tests:
            if numbers.setdefault(name := _name(test, log), test.number) != test.number:
                shared.add(name)
    return shared


def readings_in(log: Datalog, joiner: Joiner, shared: Collection[str]) -> Readings:
    every = list(log.results.tests)
    of_result, used = pd.factorize(np.array(log.results.test, np.int32))
    tests, moving = _pooled([every[at] for at in used.tolist()])
    places = {test: at for at, test in enumerate(dict.fromkeys(tests))}
    series = np.array([places[test] for test in tests], np.int32)[of_result]
    texts: dict[int, set[str]] = defaultdict(set)
    for test in places:
        texts[test.number].add(test.text)
    joined = []
    for test, bounds in zip(places, _decimal_bounds(places), strict=True):
        logged = _logged(test, _name(test, log), *bounds)
        if is_our_export(log) and (found := _EXPORTED.fullmatch(logged.name)):
            logged = logged._replace(name=found[1], conditions=found[2].lstrip())
        elif joiner.id_of(test.number) and len(texts[test.number]) > 1:
            which = conditions_text({"test": logged.name})
            logged = logged._replace(conditions=f"{which} {logged.conditions}".rstrip())
        elif logged.name in shared:
            logged = logged._replace(name=f"{logged.name} #{test.number}")
        joined.append(joiner.joined(logged))

    layout = np.dtype([("test", "u1"), ("parm", "u1"), ("value", f"{log.results.order}f4")])
    raw = np.frombuffer(log.results.packed, layout)
    sizes = np.array(
        [_size(x) * 10.0**y.power * y.factor for x, y in zip(places, joined, strict=True)]
    )
    rows = [each.series.limit for each in joined]
    low, high = (np.array([getattr(x, side) for x in rows], float) for side in ("low", "high"))
    with np.errstate(all="ignore"):
        value = _decimal(raw["value"]) * sizes[series]
        # A result that lies on a bound must still do so in another unit.
        for bound in (low[series], high[series]):
            np.copyto(value, bound, where=np.abs(value - bound) <= 1e-12 * np.abs(bound))
        outside = (value < low[series]) | (value > high[series])
        unusable = ((raw["test"] & flags.UNUSABLE) | (raw["parm"] & flags.UNSTEADY)) != 0
        absent = (raw["test"] & flags.NO_VALUE) != 0
        unusable |= ~absent & ~(np.abs(raw["value"]) < LARGEST)
    value[unusable | absent] = np.nan
    judged = (raw["test"] & flags.UNJUDGED) == 0
    failed = judged & ((raw["test"] & flags.FAILED) != 0)
    cases: list[tuple[Outcome, NDArray[np.bool_]]] = [
        ("fail", failed),
        ("invalid", unusable | (absent & ~judged)),
        ("fail", outside & ~judged),
        ("info", (np.isnan(low) & np.isnan(high))[series]),
    ]
    codes = np.full(len(raw), _OUTCOMES.index("pass"), np.int8)
    for outcome, where in reversed(cases):
        codes[where] = _OUTCOMES.index(outcome)
    frame = pd.DataFrame(
        {
            "run": np.array(log.results.part, np.int32),
            "series": series,
            "value": value,
            "outcome": pd.Categorical.from_codes(codes, pd.Index(_OUTCOMES)),
        }
    )
    excused = (raw["parm"] & flags.BY_OTHER_LIMITS) != 0
    doubted = np.unique(series[outside & judged & ~failed & ~excused & ~np.isnan(value)])
    remarks: dict[str, Collection[str]] = {
        "the tester passed results that are outside their bounds, of": {
            rows[at].id: None for at in doubted
        },
        "some failures are flagged as unusable, so their values are in no statistic, of": {
            rows[at].id: None for at in np.unique(series[failed & unusable])
        },
        "the bounds change from part to part, so the widest are shown, of": {
            rows[places[test]].id: None for test in moving
        },
        "the low bound is above the high one, so neither is shown, of": {
            rows[at].id: None for test, at in places.items() if _is_reversed(test)
        },
    }
    return Readings([each.series for each in joined], frame, remarks)


def _name(test: Test, log: Datalog) -> str:
    return test.text or log.test_names.get(test.number) or f"test {test.number}"


def _is_reversed(test: Test) -> bool:
    return test.low is not None and test.high is not None and test.low > test.high


def _is_fraction(test: Test) -> bool:
    return test.scale == _PERCENT and test.unit in ("", "%")


def _size(test: Test) -> int:
    """The format's scale 2 says that a result is a fraction, which is shown as a percentage."""
    return 100 if _is_fraction(test) else 1


def _logged(test: Test, name: str, low: float | None, high: float | None) -> LoggedTest:
    unit, power = unit_of(test.unit)
    # Results are in base units. A prefix that only repeats the scale is that of the display.
    logged = "%" if _is_fraction(test) else unit if power == -test.scale else test.unit
    return LoggedTest(
        name, test.number, test.conditions, logged, low, None, high, test.function, "", -test.scale
    )


def _decimal_bounds(tests: Collection[Test]) -> list[list[float | None]]:
    bounds = [(None, None) if _is_reversed(x) else (x.low, x.high) for x in tests]
    with np.errstate(all="ignore"):
        found = _decimal(np.array(bounds, float).astype(np.float32)).tolist()
    return [
        [None if np.isnan(x) else float(f"{x * _size(test):.15g}") for x in pair]
        for test, pair in zip(tests, found, strict=True)
    ]


def _decimal(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """A float that stands for a short decimal becomes that: 3.3, and not 3.2999999523."""
    exact = values.astype(np.float64)
    places = _DIGITS - 1 - np.floor(np.log10(np.abs(exact)))
    shift = 10.0 ** np.abs(places)
    short = np.where(places > 0, np.rint(exact * shift) / shift, np.rint(exact / shift) * shift)
    return np.where(short.astype(np.float32) == values, short, exact)


def _pooled(tests: list[Test]) -> tuple[list[Test], list[Test]]:
    """The tests, where those with ever-changing bounds have the widest; and those."""
    alike: dict[Test, list[Test]] = defaultdict(list)
    for test in tests:
        alike[test._replace(low=None, high=None)].append(test)
    widest: dict[Test, Test] = {}
    for bare, own in alike.items():
        if len(own) > _MOST_BOUNDS:
            lows = [x.low for x in own if x.low is not None]
            highs = [x.high for x in own if x.high is not None]
            low = min(lows) if len(lows) == len(own) else None
            high = max(highs) if len(highs) == len(own) else None
            widest |= dict.fromkeys(own, bare._replace(low=low, high=high))
    return [widest.get(test, test) for test in tests], list(dict.fromkeys(widest.values()))

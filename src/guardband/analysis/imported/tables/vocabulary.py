"""The headings of tables of readings, and what a table is read for."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from guardband.analysis.imported.joining import Joiner
from guardband.limits.limit import Limit
from guardband.limits.sheets.headings import Vocabulary, key_of, keys_of
from guardband.limits.sheets.sheet import SUMMARIES

# Rows that agree in these make a run. An export has them all.
OF_A_RUN = (
    *("run", "part", "lot", "serial", "operator", "plan", "rule", "station", "site", "bench"),
    *("simulated", "partial", "attempt"),
)
NUMBERS = ("value", "low", "typ", "high")
VOCABULARY = Vocabulary(
    dict.fromkeys((*OF_A_RUN, "limit", "result", "measurement", "uncertainty", "widened"), "")
    | {
        "value": "values, reading, measured, measured value, meas value, messwert, istwert, "
        "valeur, valor, 测量值, 测试值, 測量值, 測定値, 측정값",
        "serial": "serial number, serial no, sn, dut, part id",
        "subgroup": "subgroups, subgroup id",
        "operator": "operators, operator name, operator id, appraiser",
        "conditions": "condition",
    },
    ("low", "typ", "high"),
    with_units=("value", "result", "measurement", "uncertainty"),
)
LIMIT_NAMES = (
    "limit id, parameter, test, test name, characteristic, parameter name, step name, "
    "measurement name, measurement, test item, name, step, merkmal, 测试项, 测试项目, 項目"
)
# Where a column is absent, the first of these that the table has takes its place.
STAND_INS = {
    "limit": LIMIT_NAMES,
    "serial": "uut serial number, uut serial, uut, dut id, unit id, device id, serial #, barcode, "
    "seriennummer, 序列号",
    "lot": "lot id, lot no, lot number",
    "station": "station id, station name",
    "site": "site #, site num, site no, site number",
    "run": "run id",
    "attempt": "attempt no, attempt number, retest, retest count",
    "simulated": "simulation, virtual",
}
STATISTICS = {
    *SUMMARIES,
    *keys_of(
        "min, max, minimum, maximum, avg, median, range, count, sd, std, stdev, std dev, sigma, "
        "cp, cpk, subtotal, grand total, lsl, usl, mittelwert, 平均, 平均值"
    ),
}
NUMERIC = re.compile(r"[-+−]?[\d.,]+(?:[eE][-+]?\d+)?")
# A run's bins, and the headings of each.
BINS = {
    "hard_bin": keys_of("hard bin, hbin, hw bin, bin, bin no, bin number, bin #"),
    "soft_bin": keys_of("soft bin, sbin, sw bin"),
}


class Purpose(NamedTuple):
    """What a table is read for."""

    gauge_study: bool
    # What the runs will be grouped by.
    by: str | None
    # The part's own rows, by id.
    known: Mapping[str, Sequence[Limit]]
    joiner: Joiner

    @property
    def pairs_units(self) -> bool:
        """Whether the same units are expected again and again."""
        return self.gauge_study or self.by not in (None, "site")

    def groups_by(self, heading: str) -> bool:
        return bool(self.by) and key_of(heading) == key_of(self.by or "")

"""Runs of one part as an STDF V4 file: a part for each run, and a PTR for each measurement."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from guardband.analysis.imported.records import ImportedRecord, bins_of
from guardband.errors import BadInput
from guardband.limits.rules import Rule, rejects
from guardband.limits.when import conditions_text
from guardband.reports.export.numbering import Numbering
from guardband.reports.export.stdf_records import packed
from guardband.results.record import Measurement, Record
from guardband.results.rows import as_float
from guardband.results.verdict import failed_limits

# TEST_FLG
_INVALID, _UNJUDGED, _FAILED = 0x02, 0x40, 0x80
# PARM_FLG
_HIGH, _LOW, _LIMITS_INCLUDED = 0x08, 0x10, 0xC0
# A PTR's OPT_FLAG. Bit 1 must be set, and bits 2 and 3 say that LO_SPEC and HI_SPEC are absent.
_NO_SPEC, _NO_LOW, _NO_HIGH = 0x0E, 0x40, 0x80
# A TSR's OPT_FLAG. Bits 3, 6 and 7 must be set, and bit 2 says that it has no time.
_NO_TIME, _NO_STATISTICS = 0xCC, 0x33
# PART_FLG
_RETEST, _ABORTED = 0x01, 0x04
_OF_VERDICT = {"pass": 0x00, "fail": 0x08, "none": 0x10}
_PASS_OR_FAIL = {"pass": "P", "fail": "F", "none": " "}
_ALL_SITES = {"head": 255, "site": 255}
_MISSING_U2, _MISSING_U4, _NO_COORDINATE = 2**16 - 1, 2**32 - 1, -(2**15)


class StdfFile:
    """Add the runs oldest first, then ask for the file. Its summaries count every attempt."""

    def __init__(self) -> None:
        self.numbering = Numbering()
        self._parts: list[bytes] = []
        self._first: Record | None = None
        # Each text of the file's heading, as the runs have it.
        self._said: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._finished = 0
        self._units: set[tuple[str, str]] = set()
        self._flags: list[int] = []
        self._hard: Counter[int] = Counter()
        self._soft: Counter[int] = Counter()
        # Of each hard bin, the verdict of its units and its names.
        self._verdicts: dict[int, str] = {}
        self._soft_verdicts: dict[int, str] = {}
        self._names: defaultdict[int, dict[str, None]] = defaultdict(dict)
        self._failing: defaultdict[int, dict[str, None]] = defaultdict(dict)
        self._results: defaultdict[int, list[tuple[float | None, int]]] = defaultdict(list)

    def add(self, record: Record) -> None:
        self._first = self._first or record
        for name in ("lot", "station", "operator", "bench", "limits_hash"):
            self._said[name][getattr(record, name)] = None
        self._said["version"][record.software.version] = None
        self._finished = max(self._finished, _seconds(record.finished or record.started))
        site = {"head": 1, "site": min(record.site, 254)}
        self._parts.append(packed("PIR", **site))
        self._parts.append(b"".join([self._result(m, record, site) for m in record.measurements]))
        # A run without a serial cannot be told to be a retest, and is a unit of its own.
        unit = record.lot, record.serial or record.id
        flags = _OF_VERDICT[record.verdict] | _ABORTED * record.aborted
        flags |= _RETEST * (unit in self._units or record.attempt > 1)
        self._units.add(unit)
        self._flags.append(flags)
        hard, soft, name = bins_of(record)
        self._note_bin(hard, name, record)
        self._hard[hard] += 1
        self._soft[soft] += 1
        self._soft_verdicts.setdefault(soft, record.verdict)
        theirs = record if isinstance(record, ImportedRecord) and record.own_bins else None
        soft_name = theirs.soft_bin_name if theirs else next(iter(failed_limits(record)), name)
        self._failing[soft][soft_name] = None
        x, y = (theirs and theirs.position) or (_NO_COORDINATE, _NO_COORDINATE)
        self._parts.append(
            packed(
                "PRR",
                **site,
                part_flg=flags,
                num_test=min(len(record.measurements), _MISSING_U2),
                hard_bin=hard,
                soft_bin=soft,
                x_coord=x,
                y_coord=y,
                test_t=min(round(record.bench_seconds * 1000), _MISSING_U4),
                part_id=unit[1],
                part_txt=" ".join([*_marks(record), record.id, record.lot]).rstrip(),
            )
        )

    def content(self, notes: Sequence[str]) -> bytes:
        first = self._first
        assert first is not None
        said = {name: ",".join(filter(None, texts)) for name, texts in self._said.items()}
        in_production = first.plan == "production" and not _marks(first)
        heading = packed(
            "MIR",
            setup_t=_seconds(first.started),
            start_t=_seconds(first.started),
            stat_num=1,
            mode_cod="P" if in_production else "E",
            burn_tim=_MISSING_U2,
            lot_id=said["lot"],
            part_typ=first.part,
            node_nam=said["station"],
            tstr_typ=("SIMULATED " if first.simulated else "") + said["bench"],
            job_nam=first.plan,
            job_rev=",".join(digest[:12] for digest in self._said["limits_hash"]),
            oper_nam=said["operator"],
            exec_typ="guardband",
            exec_ver=said["version"],
            user_txt=" ".join(_marks(first)),
        )
        counts = packed(
            "PCR",
            **_ALL_SITES,
            part_cnt=len(self._flags),
            rtst_cnt=sum(bool(flags & _RETEST) for flags in self._flags),
            abrt_cnt=sum(bool(flags & _ABORTED) for flags in self._flags),
            good_cnt=_MISSING_U4 if first.partial else self._good(),
            func_cnt=_MISSING_U4,
        )
        return b"".join(
            [
                packed("FAR", cpu_type=2, stdf_ver=4),
                heading,
                *(packed("DTR", text_dat=note) for note in notes),
                *self._parts,
                *self._synopses(),
                *self._bins(),
                counts,
                packed("MRR", finish_t=self._finished),
            ]
        )

    def _note_bin(self, number: int, name: str, record: Record) -> None:
        # Another tester may sort a unit that it gave no verdict into any bin.
        if self._verdicts.get(number, "none") == "none":
            self._verdicts[number] = record.verdict
        if record.verdict not in (self._verdicts[number], "none"):
            raise BadInput(
                f"bin {number} is a good bin in some of these runs and a bad one in others, and "
                "an STDF file gives it one meaning; export them apart"
            )
        self._names[number][name] = None

    def _good(self) -> int:
        return sum(not flags & (_OF_VERDICT["fail"] | _OF_VERDICT["none"]) for flags in self._flags)

    def _result(self, m: Measurement, record: Record, site: dict[str, int]) -> bytes:
        conditions = conditions_text(m.conditions)
        number = self.numbering.number(record.limits[m.row], conditions)
        flags, side = _judged(m, record.rule)
        self._results[number].append((as_float(m.value), flags))
        # Every result carries its limits, since they may differ from one run to the next.
        return packed(
            "PTR",
            **site,
            test_num=number,
            test_flg=flags,
            parm_flg=_LIMITS_INCLUDED | side,
            result=m.value,
            test_txt=f"{m.limit} {conditions}".rstrip(),
            opt_flag=_NO_SPEC | _NO_LOW * (m.low is None) | _NO_HIGH * (m.high is None),
            lo_limit=m.low,
            hi_limit=m.high,
            units=m.unit,
        )

    def _synopses(self) -> Iterator[bytes]:
        for number, results in self._results.items():
            values = [value for value, _ in results if value is not None]
            yield packed(
                "TSR",
                **_ALL_SITES,
                test_typ="P",
                test_num=number,
                exec_cnt=len(results),
                fail_cnt=sum(bool(flags & _FAILED) for _, flags in results),
                test_nam=self.numbering.names[number],
                opt_flag=_NO_TIME | _NO_STATISTICS * (not values),
                test_min=min(values, default=None),
                test_max=max(values, default=None),
                tst_sums=sum(values),
                tst_sqrs=sum(value * value for value in values),
            )

    def _bins(self) -> Iterator[bytes]:
        for kind, counts in (("HBR", self._hard), ("SBR", self._soft)):
            for number, count in sorted(counts.items()):
                name = " ".join((self._failing if kind == "SBR" else self._names)[number])
                code = _PASS_OR_FAIL[
                    (self._soft_verdicts if kind == "SBR" else self._verdicts)[number]
                ]
                yield packed(
                    kind, **_ALL_SITES, bin_num=number, bin_cnt=count, bin_pf=code, bin_nam=name
                )


def _judged(m: Measurement, rule: Rule) -> tuple[int, int]:
    """TEST_FLG, and the bit of PARM_FLG for the side on which the value is out."""
    flags = _FAILED * rejects(m.outcome, rule) | _UNJUDGED * (m.outcome in ("info", "invalid"))
    if m.value is None:
        return flags | _INVALID, 0
    if m.outcome != "fail":
        return flags, 0
    return flags, _LOW if m.low is not None and m.value < m.low else _HIGH


def _marks(record: Record) -> list[str]:
    return (["SIMULATED"] if record.simulated else []) + (["PARTIAL"] if record.partial else [])


def _seconds(moment: str) -> int:
    """0 stands for a time that is not known."""
    seconds = int(datetime.fromisoformat(moment).timestamp()) if moment else 0
    return min(max(seconds, 0), _MISSING_U4)

"""Reading STDF: beside pystdf, at ten times the size, and at a million results.

Each figure is the CPU time of reading a file into frames, without the imports. The file is a
four-site lot whose every PTR repeats its text, limits and formats, as many testers write them.

Given files of real testers, it checks their counts, yields and means against pystdf with pandas.
"""

import argparse
import random
import statistics
import struct
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from timing import GUARDBAND, cost, report

TESTS, SITES = 100, 4
# The bits of TEST_FLG and PARM_FLG with which, by the format, a result is not to be used.
UNUSABLE_TEST, UNUSABLE_PARM, NOT_RUN = 0x3F, 0x07, 0x10


def record(kind: int, sub: int, body: bytes) -> bytes:
    return struct.pack("<HBB", len(body), kind, sub) + body


def texts(*words: str) -> bytes:
    return b"".join(bytes([len(word)]) + word.encode() for word in words)


def write_lot(path: Path, results: int) -> Path:
    noise = random.Random(1)
    limits = struct.pack("<Bbbbff", 0x0E, 3, 3, 3, 0.9, 1.1) + texts("V", *["%7.3f"] * 3)
    tails = [texts(f"Output voltage {n}", "") + limits for n in range(TESTS)]
    with path.open("wb") as file:
        file.write(record(0, 10, b"\x02\x04"))
        file.write(record(1, 10, struct.pack("<II", 1, 1) + bytes(7) + texts("L1", "ldo")))
        for first in range(0, results // TESTS, SITES):
            failed = [False] * SITES
            file.writelines(record(5, 10, bytes([1, site])) for site in range(SITES))
            for number, tail in enumerate(tails):
                for site in range(SITES):
                    value = noise.gauss(1, 0.028)
                    failed[site] |= (out := not 0.9 <= value <= 1.1)
                    head = struct.pack("<IBBBBf", number, 1, site, 0x80 * out, 0xC0, value)
                    file.write(record(15, 10, head + tail))
            for site, bad in enumerate(failed):
                part = struct.pack("<BBBHHHhhI", 1, site, 8 * bad, TESTS, 1 + bad, 1, 0, 0, 9)
                file.write(record(5, 20, part + texts(str(first + site))))
        file.write(record(1, 20, struct.pack("<I", 2)))
    return path


def ours(path: Path):
    from guardband.cli.analysed import loaded
    from guardband.results.selection import Selection

    began = time.process_time()
    dataset = loaded(None, [path], Selection())
    return time.process_time() - began, dataset


def theirs(path: Path):
    """Only the parsing is timed. Putting its records into frames would add to that."""
    from pystdf.IO import Parser

    rows = defaultdict(list)

    class Sink:
        def after_send(self, _, data):
            rows[data[0]].append(data[1])

    began = time.process_time()
    with path.open("rb") as file:
        parser = Parser(inp=file)
        parser.addSink(Sink())
        parser.parse()
    return time.process_time() - began, rows


def their_results(rows):
    """Every value of a PTR or MPR, by test number, and the PRRs."""
    import pandas as pd

    frames = {type(x).__name__: pd.DataFrame(own, columns=x.fieldNames) for x, own in rows.items()}
    results = [frames["Ptr"]] if "Ptr" in frames else []
    if "Mpr" in frames:
        results.append(frames["Mpr"].rename(columns={"RTN_RSLT": "RESULT"}).explode("RESULT"))
    numbers = dict.fromkeys(("RESULT", "LO_LIMIT", "HI_LIMIT"), float)
    every = pd.concat([x[["TEST_NUM", "TEST_FLG", "PARM_FLG", *numbers]] for x in results])
    every = every.astype(numbers).dropna(subset="RESULT")
    return every[every["TEST_FLG"] & NOT_RUN == 0], frames["Prr"]


def compare(path: Path) -> bool:
    """pystdf converts no unit, so a test's values are scaled as its high limit was: ns to s."""
    import numpy as np

    (our_seconds, dataset), (their_seconds, rows) = ours(path), theirs(path)
    every, parts = their_results(rows)
    usable = every[(every["TEST_FLG"] & UNUSABLE_TEST | every["PARM_FLG"] & UNUSABLE_PARM) == 0]
    usable = usable[usable["RESULT"].abs() < 1e30]
    expected = usable.groupby("TEST_NUM")["RESULT"].agg(["count", "mean", "std"])
    limits = {(x.id, x.unit, x.low, x.high): x for x in dataset.limits[path.name]}
    of_series = [limits[x.limit, x.unit, x.low, x.high] for x in dataset.series_rows()]
    numbers = np.array([-1 if x.kind == "function" else x.number for x in of_series])
    values = dataset.measurements["value"].groupby(numbers[dataset.measurements["series"]])
    found = values.agg(["count", "mean"]).drop(-1, errors="ignore").query("count > 0")
    highs = {x.number: x.high for x in of_series[::-1] if x.kind != "function"}
    ratio = expected.index.map(highs).astype(float) / usable.groupby("TEST_NUM")["HI_LIMIT"].first()
    scale = (10 ** np.log10(ratio.where(ratio > 0).replace(np.inf, 1)).round()).fillna(1)
    expected[["mean", "std"]] = expected[["mean", "std"]].mul(scale, axis=0)
    size = expected["mean"].abs() + expected["std"].fillna(0)
    error = ((found["mean"] - expected["mean"]).abs() / size).max()
    verdicts = dataset.runs["verdict"]
    counts = (verdicts != "none").sum(), (verdicts == "pass").sum()
    same = found["count"].to_dict() == expected["count"].to_dict() and not error > 1e-7
    same &= counts == ((parts["PART_FLG"] & 0x10 == 0).sum(), (parts["PART_FLG"] & 0x18 == 0).sum())
    print(
        f"{path.name}: {'same' if same else 'DIFFERENT'}\n"
        f"  {counts[1]:,} of {counts[0]:,} parts pass. {found['count'].sum():,} values, and "
        f"{len(every) - len(usable)} that the tester flags as unusable.\n"
        f"  The means of {len(found)} tests, {(scale != 1).sum()} of them in another unit, agree "
        f"to {error:.1g}. {our_seconds:.2f} s against {their_seconds:.2f} s."
    )
    return bool(same)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="plain STDF files to compare")
    files = parser.parse_args().files
    if files:
        sys.exit(not all([*map(compare, files)]))
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        small, large = (write_lot(root / f"{n}.stdf", n) for n in (100_000, 1_000_000))
        # A child's peak counts the memory of its parent, so this comes while that is small.
        whole = cost([*GUARDBAND, "report", "--from", large.name, "--out", "out"], root)
        rounds = [(ours(small)[0], ours(large)[0]) for _ in range(3)]
        our_small, our_large = map(statistics.median, zip(*rounds, strict=True))
        their_small = theirs(small)[0]
        both = f"{our_small:.3g} against {their_small:.3g} s"
        report("100,000 results, against pystdf", our_small / their_small, "×", 0.5, both)
        report("1,000,000 against 100,000", our_large / our_small, "×", 12, f"{our_large:.3g} s")
        report("a report on 1,000,000", whole.megabytes, "MB", 500, f"{whole.seconds:.3g} s")


if __name__ == "__main__":
    main()

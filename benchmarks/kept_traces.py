"""What keeping raw traces adds to a virtual run: the CPU time inside the keeping, in one run.

    python benchmarks/kept_traces.py [PART] [OPTIONS OF guardband run]

The goal is at most 10 % for the MP3313's full plan. Two runs differ by more than that on a busy
computer, so the share is taken within one.
"""

import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

from guardband.bench.stamps.stamper import Stamper
from guardband.cli.main import main
from guardband.results.folder import read_record
from guardband.run.checking.keeper import Keeper

GOAL = 0.10
spent = []


def timed(method):
    def call(*arguments, **named):
        began = time.process_time()
        try:
            return method(*arguments, **named)
        finally:
            spent.append(time.process_time() - began)

    return call


# `Keeper.taken` is called inside the first of these.
for owner, name in ((Stamper, "name_capture"), (Keeper, "link"), (Keeper, "close")):
    setattr(owner, name, timed(getattr(owner, name)))

with tempfile.TemporaryDirectory() as project, chdir(project):
    main(["run", *(sys.argv[1:] or ["mp3313"])])
    (folder,) = Path("reports/runs").iterdir()
    record = read_record(folder)
whole, keeping = time.process_time(), sum(spent)
linked = {index for each in record.attachments for index in each.measurements}
print(
    f"{len(record.attachments)} captures of {len(linked)} readings, "
    f"{sum(each.size for each in record.attachments) / 1e6:.1f} MB; {keeping:.2f} s of "
    f"{whole:.1f} s of CPU, which adds {keeping / (whole - keeping):.1%}"
)
sys.exit(keeping / (whole - keeping) > GOAL)

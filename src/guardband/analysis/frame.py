"""`guardband.load`: one run as a pandas frame."""

import os
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from guardband.limits.when import conditions_text
from guardband.results.attachments.finding import by_measurement
from guardband.results.csv_files import COLUMNS
from guardband.results.folder import read_record
from guardband.results.record import Measurement

if TYPE_CHECKING:
    import pandas


def load(folder: str | os.PathLike[str]) -> "pandas.DataFrame":
    """A run's measurements, one a row, in base units.

    The columns are those of measurements.csv, `time`, `note`, `traces` (the paths of a reading's
    raw traces, for `Waveform.read`), and one for each condition.
    A condition named like another column gets the suffix `_condition`. `attrs` has the run's
    id, part, serial, verdict, and whether it was simulated or partial.
    """
    import pandas

    record = read_record(Path(folder))
    fields = Measurement.__struct_fields__
    frame = pandas.DataFrame(map(attrgetter(*fields), record.measurements), columns=fields)
    conditions = pandas.DataFrame([dict(each.conditions) for each in record.measurements])
    frame["conditions"] = frame["conditions"].map(conditions_text)
    frame["time"] = pandas.to_datetime(frame["time"], utc=True, format="ISO8601")
    frame = frame.astype(dict.fromkeys(("value", "low", "typ", "high", "uncertainty"), float))
    frame = frame[[*COLUMNS, "time", "note"]].assign(simulated=record.simulated)
    home, kept = (
        Path(folder).parent if Path(folder).is_file() else Path(folder),
        by_measurement(record),
    )
    paths = {n: tuple(home / x.file for x in own if x.channels) for n, own in kept.items()}
    frame["traces"] = pandas.Series([paths.get(n, ()) for n in frame.index], dtype=object)
    frame = frame.join(conditions.rename(columns={n: f"{n}_condition" for n in frame.columns}))
    for name in ("id", "part", "serial", "verdict", "simulated", "partial"):
        frame.attrs[name] = getattr(record, name)
    return frame

"""What differs between two runs apart from their readings: the suspects for a shift."""

from collections.abc import Iterable

import pandas as pd

from guardband.limits.limit import COUNTED, Bound, Limit
from guardband.results.record import InstrumentUsed, Record
from guardband.units import LARGEST


def changes(before: Record, after: Record) -> list[tuple[str, str, str]]:
    """Each thing that changed, as it was and as it is."""
    old, new = _circumstances(before), _circumstances(after)
    return [
        (name, old.get(name) or "none", new.get(name) or "none")
        for name in old | new
        if old.get(name, "") != new.get(name, "")
    ]


def changes_over_time(runs: pd.DataFrame) -> dict[int, list[tuple[str, str, str]]]:
    """By the key of a dataset's run: how its software, limits and instruments are new.

    Each site has a history of its own, so stations that take turns are no change.
    """
    own = runs[runs["file"] == ""]
    sites, states = (
        zip(*(own[name].tolist() for name in names), strict=True)
        for names in (
            ("station", "bench", "site", "plan"),
            ("version", "commit", "limits_hash", "instruments"),
        )
    )
    last: dict[object, object] = {}
    known: dict[object, dict[str, str]] = {}
    found = {}
    for key, site, state in zip(own.index.tolist(), sites, states, strict=True):
        if last.get(site) != state:
            version, commit, limits, instruments = last[site] = state
            new = {"guardband": version, "suite commit": commit[:12], "limits": limits[:8]}
            new |= _of_instruments(instruments)
            old = known.setdefault(site, {})
            # A role that a partial run did not need has not changed.
            if differ := [x for x in new if old.get(x, new[x]) != new[x]]:
                found[key] = [(x, old[x] or "none", new[x] or "none") for x in differ]
            old |= new
    return found


def _of_instruments(instruments: Iterable[InstrumentUsed]) -> dict[str, str]:
    facts = {}
    for x in instruments:
        facts[x.role] = f"{x.model}, serial {x.serial}, firmware {x.firmware}"
        facts[f"{x.role} calibration"] = f"{x.calibrated} {x.certificate}".strip()
    return facts


def _circumstances(record: Record) -> dict[str, str]:
    software = record.software
    fields = ("serial", "lot", "plan", "rule", "bench", "board", "station", "site", "operator")
    facts = {f"tag {name}": text for name, text in record.tags.items()}
    facts |= {name: str(getattr(record, name)) for name in fields}
    facts |= {
        "selection": "partial" if record.partial else "the whole plan",
        "guardband": software.version,
        "Python": software.python,
        "suite commit": software.commit[:12] + (" (modified)" if software.modified else ""),
    }
    facts |= _of_instruments(record.instruments)
    for limit in record.limits:
        numbers = ((name, limit.bound(name)) for name in ("low", "typ", "high"))
        stated = [f"{n} {_shown(x, limit)}" for n, x in numbers if x is not None]
        plans = [f"plans {' '.join(limit.plans)}"] if limit.plans else []
        name = f"limit {limit.id} {limit.when.text}".strip()
        facts[name] = ", ".join([*stated, limit.kind, limit.basis, *plans])
    if record.simulation:
        facts["--unit"] = str(record.simulation.unit)
        facts |= {f"--set {name}": f"{x:.10g}" for name, x in record.simulation.set.items()}
        facts |= {f"--defect {name}": "present" for name in record.simulation.defects}
    return facts


def _shown(bound: Bound, limit: Limit) -> str:
    if isinstance(bound, str):
        return bound
    if limit.unit in COUNTED and bound % 1 == 0 and abs(bound) < LARGEST:
        code = int(bound)
        number = f"0x{code:0{limit.hex_digits}X}" if limit.hex_digits and code >= 0 else str(code)
    else:
        number = f"{bound:.10g}"
    return f"{number} {limit.unit}".strip()

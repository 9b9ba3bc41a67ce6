"""Which group each run is in."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from guardband.analysis.dataset import Dataset
from guardband.errors import BadInput, nearest
from guardband.results.attempts.order import name_key

FIELDS = ("lot", "station", "site", "operator", "board", "bench", "plan", "source", "tester")
MOST_GROUPS = 50
# The `source` of our own records.
_OURS = "guardband"


class Groups(NamedTuple):
    """`names` are in the order in which the groups were first measured."""

    by: str
    names: list[str]
    # How many of them have a value. The runs that have none are one more group, the last.
    named: int
    # False where only the order of the files says which was first.
    timed: bool


def grouped(dataset: Dataset, by: str) -> tuple[Dataset, Groups]:
    """The runs gain `group`, a place in `names`. A tag comes before a field of its name."""
    runs, wanted = dataset.runs, name_key(by)
    tagged = [
        next((text for name, text in tags.items() if name_key(name) == wanted), "").strip()
        for tags in runs["tags"]
    ]
    texts = _or(pd.Series(tagged, dtype=object), _field(runs, wanted))
    keys = texts.map({text: name_key(text) for text in texts.unique()})
    if (keys == "").all():
        tags = {name for own in runs["tags"] for name in own}
        if wanted in FIELDS:
            raise BadInput(f"--by {by}: none of these runs has a {wanted}")
        raise BadInput(
            f"--by {by}: none of these runs has that tag; {nearest(by, [*tags, *FIELDS])}"
        )
    firsts = runs.assign(key=keys, text=texts)[keys != ""].drop_duplicates("key")
    if len(firsts) > MOST_GROUPS:
        raise BadInput(
            f"--by {by} gives {len(firsts):,} groups, and a report takes {MOST_GROUPS}; "
            "choose among the runs, as with --since"
        )
    # Within one source the runs are in order already, and by better evidence than a clock.
    one_source = firsts["file"].nunique() == 1
    timed = one_source or bool(firsts["started"].notna().all())
    if timed and not one_source:
        began = runs["started"].groupby(keys).min()
        firsts = firsts.iloc[np.argsort(began[firsts["key"]].to_numpy(), kind="stable")]
    places = {key: place for place, key in enumerate(firsts["key"])}
    names = firsts["text"].tolist() + ([f"(no {by})"] if (keys == "").any() else [])
    group = keys.map(places | {"": len(places)}).to_numpy(np.int64)
    return replace(dataset, runs=runs.assign(group=group)), Groups(by, names, len(places), timed)


def _field(runs: pd.DataFrame, name: str) -> "pd.Series[str]":
    if name == "source":
        return runs["file"].where(runs["file"] != "", _OURS)
    if name == "tester":
        named = runs["bench"].where(runs["file"] == "", runs["station"]).fillna("")
        return _or(named, _field(runs, "source"))
    if name in FIELDS:
        return runs[name].fillna("").astype(str)
    return pd.Series("", runs.index)


def _or(texts: "pd.Series[str]", others: "pd.Series[str]") -> "pd.Series[str]":
    return texts.where(texts != "", others)

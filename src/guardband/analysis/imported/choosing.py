"""Which of another tester's runs the filters choose."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.analysis.imported.source import Source
from guardband.errors import BadInput
from guardband.results.attempts.order import name_key
from guardband.results.selection import Selection


def of_the_part(sources: Sequence[Source], part: str) -> tuple[list[Source], list[str]]:
    """The sources, where a test program's name for the part gives way to `part`; and warnings.

    If some program uses that very name, the others are taken to be of other parts.
    """
    labels = {x for each in sources if each.part_is_a_label for x in each.runs["part"].unique()}
    others = sorted(x for x in labels if x and name_key(x) != name_key(part))
    if not part or not labels:
        return list(sources), []
    apart = others if name_key(part) in map(name_key, labels) else []
    renamed = [
        x._replace(runs=x.runs.assign(part=x.runs["part"].where(x.runs["part"].isin(apart), part)))
        if x.part_is_a_label
        else x
        for x in sources
    ]
    what = f"another part than {part}" if apart else part
    return renamed, [f"The tester's part {name!r} is taken for {what}." for name in others]


def chosen(source: Source, runs: pd.DataFrame, selection: Selection) -> NDArray[np.bool_]:
    """`runs` are the source's, with every column of a dataset."""
    wanted = {k: v for k, v in selection.named().items() if k != "part" or k in source.filters}
    others: dict[str, object] = {
        "tag": selection.tags,
        "since": selection.since,
        "until": selection.until,
        "instrument": selection.instrument,
    }
    for name, given in (others | wanted).items():
        if given and name not in source.filters:
            raise BadInput(f"--{name} cannot choose among the runs of {source.name}; leave it out")
    taken = pd.Series(True, runs.index)
    for name, text in wanted.items():
        if name == "lot":
            taken &= _of_lot(runs, name_key(text))
        elif name in ("serial", "plan"):
            taken &= _keys(runs[name]) == name_key(text)
        else:
            taken &= runs[name] == text
    if selection.tags:
        taken &= np.array([selection.tags.items() <= tags.items() for tags in runs["tags"]], bool)
    if selection.since:
        taken &= runs["started"] >= selection.since
    if selection.until:
        taken &= runs["started"] < selection.until
    return taken.to_numpy()


def _of_lot(runs: pd.DataFrame, lot: str) -> "pd.Series[bool]":
    """A retest with no lot is of this one, if its serial is in this lot and in no other."""
    lots, serials = _keys(runs["lot"]), _keys(runs["serial"])
    only_here = {*serials[lots == lot]} - {"", *serials[~lots.isin((lot, ""))]}
    return (lots == lot) | serials.isin(only_here)


def _keys(names: "pd.Series[str]") -> "pd.Series[str]":
    return names.map({name: name_key(name) for name in names.unique()})

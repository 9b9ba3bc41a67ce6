"""A view's address. Its query decides all that a page shows, so that a link brings it back."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar
from urllib.parse import urlencode

from guardband.errors import BadInput
from guardband.results.selection import Selection, selection_of

Item = TypeVar("Item")

# The filters of `report`, by the same names.
FILTERS = (
    "part",
    "lot",
    "plan",
    "station",
    "serial",
    "bench",
    "tag",
    "since",
    "until",
    "instrument",
)
_PER_PAGE = 50


class NotFound(BadInput):
    """The address names something that is not there."""


class Paged(NamedTuple, Generic[Item]):
    """One page of a list."""

    items: Sequence[Item]
    # The place of its first item, from 1, and the length of the list.
    first: int
    total: int
    # Addresses, or empty at an end.
    before: str
    after: str


def url(path: str, /, **given: object) -> str:
    """With those values that are neither None nor empty. A list repeats its name."""
    pairs = [
        (name, each)
        for name, value in given.items()
        for each in (value if isinstance(value, list) else [value])
        if each is not None and each != ""
    ]
    return f"{path}?{urlencode(pairs, errors='backslashreplace')}" if pairs else path


def kind_of(simulated: bool) -> str:
    return "simulated" if simulated else "real"


class Query:
    """A value that is empty, as a form sends it, counts as not given."""

    def __init__(self, path: str, pairs: Iterable[tuple[str, str]]) -> None:
        self.path = path
        self._given: dict[str, list[str]] = {}
        for name, text in pairs:
            if text and name != "token":
                self._given.setdefault(name, []).append(text)

    def __getitem__(self, name: str) -> str:
        return self._given.get(name, [""])[-1]

    def every(self, name: str) -> list[str]:
        return self._given.get(name, [])

    def pairs(self, *but: str) -> list[tuple[str, str]]:
        return [(name, x) for name, own in self._given.items() if name not in but for x in own]

    def number(self, name: str) -> float | None:
        try:
            if not self[name] or math.isfinite(float(self[name])):
                return float(self[name]) if self[name] else None
        except ValueError:
            pass
        raise BadInput(f"{name} takes a number, as in 1.5e-6, not {self[name]!r}")

    def one_of(self, name: str, choices: Iterable[str]) -> str:
        if self[name] and self[name] not in (choices := list(choices)):
            raise BadInput(f"{name} takes one of {', '.join(choices)}, not {self[name]!r}")
        return self[name]

    def filters(self) -> dict[str, object]:
        return {name: self.every(name) for name in FILTERS if self[name]}

    def selection(self) -> Selection:
        given = {name: self[name] or None for name in FILTERS if name != "tag"}
        try:
            return selection_of(given.pop("part"), tag=self.every("tag"), **given)
        except BadInput as error:
            # Here a filter is no option of a command.
            raise BadInput(re.sub(r"--(?=tag|since|until)", "", str(error))) from None

    def but(self, path: str = "", /, **changes: object) -> str:
        """This address with some values changed. None takes one out."""
        return url(path or self.path, **(self._given | changes))

    def paged(self, items: Sequence[Item], name: str = "page", anchor: str = "") -> Paged[Item]:
        last = max(math.ceil(len(items) / _PER_PAGE), 1)
        page = min(max(int(self.number(name) or 1), 1), last)
        start = (page - 1) * _PER_PAGE
        before, after = (
            self.but(**{name: str(to)}) + anchor if 1 <= to <= last else ""
            for to in (page - 1, page + 1)
        )
        return Paged(items[start : start + _PER_PAGE], start + 1, len(items), before, after)

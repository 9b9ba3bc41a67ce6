"""One request: what it asks for, the runs as they stand, and how its answer is made."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from markupsafe import Markup
from starlette.responses import HTMLResponse, Response

from guardband.reports.html import render
from guardband.results.places import Places
from guardband.results.selection import Selection
from guardband.suite import Suite
from guardband.viewer.catalog.snapshot import Snapshot
from guardband.viewer.catalog.sources import Source
from guardband.viewer.pages import REPORT_POLICY, fragment, page
from guardband.viewer.query import NotFound, Query

Value = TypeVar("Value")


class Memo:
    """The latest few results. Each serves for as long as what it rests on is equal."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._kept: OrderedDict[Hashable, tuple[object, Any]] = OrderedDict()

    def of(self, name: Hashable, rests_on: object, make: Callable[[], Value]) -> Value:
        with self._lock:
            kept = self._kept.pop(name, None)
        if kept is None or kept[0] != rests_on:
            kept = rests_on, make()
        with self._lock:
            self._kept[name] = kept
            while len(self._kept) > self._size:
                self._kept.popitem(last=False)
        value: Value = kept[1]
        return value


class Viewer:
    """What all requests share. `trees` are the folders of --from."""

    def __init__(self, source: Source, suite: Suite, trees: tuple[Path, ...] = ()) -> None:
        self.source, self.suite, self.trees = source, suite, trees
        # For small results, and for those that hold readings or samples.
        self.summaries, self.analyses, self.captures = Memo(64), Memo(6), Memo(4)


@dataclass(frozen=True)
class Visit:
    """What a view is given."""

    viewer: Viewer
    query: Query

    @cached_property
    def snapshot(self) -> Snapshot:
        return self.viewer.source.now()

    @cached_property
    def places(self) -> Places:
        return Places(self.viewer.suite.project, self.viewer.trees)

    def simulated(self, selection: Selection) -> bool:
        """Which kind of run to show: as asked, or else the real ones unless there are none."""
        if kind := self.query.one_of("kind", ("real", "simulated")):
            return kind == "simulated"
        runs, going = self.snapshot.runs, self.snapshot.unfinished.values()
        kinds = {runs[key][0].simulated for key in selection.among(runs)}
        return (kinds or {x.simulated for x in going if selection.takes(x)}) == {True}

    def check_one_part(self, selection: Selection, simulated: bool) -> None:
        """Raises NotFound unless some runs count, and all are of one part."""
        keys = self.snapshot.counted(selection, simulated)
        parts = sorted({self.snapshot.runs[key][0].part for key in keys} - {""})
        if not keys:
            raise NotFound("no run that counts meets these filters")
        if parts[1:]:
            raise NotFound(f"these runs are of several parts; choose one: {', '.join(parts[:8])}")

    def page(self, template: str, simulated: bool = False, **context: object) -> Response:
        shared = {"query": self.query, "source": self.viewer.source.name, "simulated": simulated}
        return page(template, shared | {"warnings": self.snapshot.warnings} | context)

    def report(
        self, template: str, context: Mapping[str, object], panel: str, **of_panel: object
    ) -> Response:
        """One of the offline reports, below the viewer's bar and a panel of links."""
        above = fragment(panel, {"query": self.query, **of_panel})
        text = render(template, {**context, "above": Markup(above)}, self.viewer.suite.templates())
        return HTMLResponse(text, headers={"Content-Security-Policy": REPORT_POLICY})

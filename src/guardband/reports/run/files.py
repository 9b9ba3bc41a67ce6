"""A report's links to the raw traces and attachments of its run."""

from collections.abc import Callable
from dataclasses import replace
from urllib.parse import quote

from markupsafe import Markup

from guardband.reports.quantities import listed
from guardband.reports.run.summary import short_name
from guardband.reports.tables import Table, link
from guardband.results.attachments.finding import by_measurement
from guardband.results.record import Attachment, Measurement, Record

# The address of a file, where it is shown for the measurement at that index or for none.
Href = Callable[[Attachment, int | None], str]
_MOST_LINKS = 3


def in_folder(address: str = "") -> Href:
    """For a page from which the run's folder has this address, or that lies in it."""
    start = f"{address}/" if address else ""
    return lambda attachment, _: start + quote(attachment.file.lstrip("/"), errors="replace")


def _key(reading: Measurement) -> object:
    """A summary has readings, and not their places in the record."""
    return reading.time, reading.test, reading.row, reading.value


class Files:
    """With no `href`, files are named and not linked."""

    def __init__(self, record: Record, href: Href | None) -> None:
        self._record, self._href = record, href
        self._kept = {
            _key(record.measurements[n]): (n, x) for n, x in by_measurement(record).items()
        }

    def of(self, reading: Measurement | None) -> Markup:
        """Of many captures, the last are shown: any before them tend to be calibrations."""
        if not (self._kept and reading and _key(reading) in self._kept):
            return Markup()
        index, kept = self._kept[_key(reading)]
        traces = [each for each in kept if each.channels]
        files = [self._link(each, index) for each in kept if not each.channels]
        if traces:
            if traces[1:]:
                traces = [replace(x, name=f"{n}: {x.name}") for n, x in enumerate(traces, 1)]
            links = Markup("; ").join(self._link(each, index) for each in traces[-_MOST_LINKS:])
            more = f" and {len(traces) - _MOST_LINKS:,} more" if traces[_MOST_LINKS:] else ""
            files.insert(0, ("Raw traces " if traces[1:] else "Raw trace ") + links + more)
        return Markup(" · ").join(files)

    def table(self) -> Table:
        """What tests attached, and the captures of those that broke off."""
        measurements = self._record.measurements
        rows = [
            (
                self._link(each, None),
                listed(dict.fromkeys(measurements[n].limit for n in each.measurements)),
                short_name(each.test),
                f"{max(each.size / 1000, 0.1):,.1f} kB",
            )
            for each in self._record.attachments
            if not (each.channels and each.measurements)
        ]
        return Table("Attachments", "files", ("File", "Limit", "Test", "Size"), rows)

    def _link(self, attachment: Attachment, index: int | None) -> Markup:
        href = self._href(attachment, index) if self._href else ""
        return link(attachment.name, href, attachment.file)

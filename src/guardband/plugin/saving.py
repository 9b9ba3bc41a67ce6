"""Ending a run: its verdict, and its files. A record that is not on disk is never a pass."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from guardband.errors import BadInput
from guardband.reports.html import render_html
from guardband.results.codec import record_json
from guardband.results.folder import RECORD, REPORT, TABLE, table_csv, write_whole
from guardband.results.record import Record
from guardband.results.verdict import concluded


def save(record: Record, lines: list[str], folder: Path, templates: list[Path]) -> Record:
    """Conclude the record and write it. `lines` are its measurements as the journal has them."""
    final = concluded(record)
    try:
        page = render_html(final, templates)
    except BadInput as error:
        final = replace(final, warnings=(*final.warnings, f"our own template was used: {error}"))
        page = render_html(final, templates[-1:])
    try:
        # The record goes last: once it is there, the run is complete.
        write_whole(folder / TABLE, table_csv(final.measurements))
        write_whole(folder / REPORT, page)
        write_whole(folder / RECORD, record_json(final, lines))
    except OSError as error:
        reason = f"the results could not be saved in {folder}: {error.strerror}"
        final = concluded(replace(record, reasons=(*record.reasons, reason)))
        with suppress(OSError):
            (folder / REPORT).unlink(missing_ok=True)
            write_whole(folder / RECORD, record_json(final, lines))
    return final

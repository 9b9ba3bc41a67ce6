"""A station's start: going on from wherever the last one ended."""

from contextlib import suppress

from guardband.errors import BadInput
from guardband.reports.quantities import listed
from guardband.results.folder import read_record
from guardband.run.outcome import RunOutcome
from guardband.station.line import booking
from guardband.station.line.filing import folder_of
from guardband.station.line.line import Line
from guardband.station.shift.changes import resume_shift
from guardband.station.site.crash_recovery import recover_attempt
from guardband.station.site.messages import StartUnit
from guardband.station.site.site import Site


def resume(line: Line) -> None:
    """Give each attempt of a dead station its record, and show the units that were cut off."""
    line.logbook.history.lot = lot = resume_shift(line)
    if beside := line.snapshot.other_stations():
        line.log("opened", station=line.name, beside=beside)
    recovered = {}
    for attempt, station, operator in list(line.logbook.open.values()):
        if not line.snapshot.still_runs(station):
            why = "the station was killed, or lost its power"
            recovered[attempt.id] = result = recover_attempt(
                line.sites[0].worker_config, StartUnit(attempt, operator), why, line.simulated
            )
            booking.book(line, attempt, result, excused=True, bench_ok=False)
            line.tell(f"Recovered the attempt {attempt.id} of a killed station")
    booking.reject_proven(line)
    booking.file_dispositions(line)
    if stop := line.stop():
        line.tell(f"The line is stopped: {stop}")
    for site in line.sites:
        line.fingerprint.imported(site.take_modules())
        _show_interrupted(line, site, recovered)
    if held := line.holds.units():
        line.tell(f"Held for a supervisor: {listed([each.serial for each in held])}")
    line.open_lot(lot)
    line.placing.prompted()


def _show_interrupted(line: Line, site: Site, recovered: dict[str, RunOutcome]) -> None:
    seat, history = line.placing.seat_in(site), line.logbook.history
    attempt = history.by_id.get(seat.attempt) if seat else None
    if attempt and attempt.excused and not history.void_of(attempt.id):
        with suppress(BadInput):
            result = recovered.get(attempt.id)
            result = result or RunOutcome.of(read_record(folder_of(line.job, attempt)))
            if result.aborted or attempt.id in recovered:
                site.result = result
                unit = attempt.serial or "a unit with no serial"
                line.tell(f"Site {site.number} was interrupted while it tested {unit}")

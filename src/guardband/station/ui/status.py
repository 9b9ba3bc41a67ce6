"""The line's state and a unit's record, as the page and the API get them."""

import json
import time
from dataclasses import asdict
from typing import Any

from guardband.errors import BadInput
from guardband.results.attempts.order import name_key
from guardband.results.dispositions import disposed
from guardband.results.folder import RECORD, read_record
from guardband.results.record import Record
from guardband.results.steps.events import why_held
from guardband.run.outcome import RunOutcome
from guardband.station.line.filing import folder_of
from guardband.station.line.line import START, Line
from guardband.station.line.rejects import repeats
from guardband.station.line.rules import known_good_due
from guardband.station.shift.summary import lot_summary, search
from guardband.station.site.site import Site
from guardband.station.ui.dialogs import Panel
from guardband.station.ui.scanner import Scanner


def status(line: Line, scanner: Scanner) -> dict[str, Any]:
    changed, uploader = line.watch.changes(), line.uploader
    # In one piece, so that the view is that of the prompt and the questions beside it.
    with line.lock:
        counts, stop, next_site = line.figures(), line.stop(), line.placing.prompted()
        notices = [changed, line.logbook_trouble, line.filing_trouble]
        notices += [uploader.refusal] if uploader else []
        return {
            "part": line.job.part,
            "plan": line.job.plan,
            "lot": line.lot,
            "operator": line.operator,
            "simulated": line.simulated or any(x.ready and x.ready.simulated for x in line.sites),
            "stop": {"reason": stop, "releasable": not line.expired()} if stop else None,
            "lot_in_doubt": _lot_in_doubt(line),
            "identifies": line.identifies,
            **_of_the_scanner(line, scanner),
            "refused": line.refusal,
            "next_site": next_site.number if next_site and next_site.free else None,
            "sites": [_site(line, site) for site in line.sites],
            "held": [{"serial": x.serial, "reason": why_held(x)} for x in line.held_units()],
            "counts": counts,
            "store": uploader and {"backlog": uploader.backlog, "trouble": uploader.trouble},
            "news": [*line.news],
            "notices": [notice for notice in notices if notice],
        }


def summary(line: Line, lot: str | None = None) -> dict[str, Any]:
    """Raises BadInput if there is no such lot."""
    with line.lock:
        line.catch_up()
        history = line.logbook.history
        name = line.lot if lot is None else history.spelling_of(lot)
        if name_key(name) != name_key(line.lot) and not history.in_lot(name):
            raise BadInput("this station knows no unit of that lot")
        return lot_summary(history, name)


def found(line: Line, text: str) -> dict[str, Any]:
    with line.lock:
        line.catch_up()
        return search(line.logbook.history, text)


def panel(line: Line, shown: Panel) -> dict[str, Any]:
    with line.lock:
        line.catch_up()
        make = search if shown.kind == "found" else lot_summary
        return {"kind": shown.kind, **make(line.logbook.history, shown.text)}


def result(line: Line, run_id: str) -> dict[str, Any]:
    """Raises BadInput if there is no such attempt."""
    with line.lock:
        if any(site.order and site.order.attempt.id == run_id for site in line.sites):
            return {"state": "testing", "id": run_id, "verdict": None}
        history = line.logbook.history
        shown = next((x.result for x in line.sites if x.result and x.result.id == run_id), None)
        shown = None if history.dispositions_of(run_id) else shown
        voided = history.void_of(run_id) is not None
    outcome = shown or RunOutcome.of(record(line, run_id))
    return {"state": "done", **asdict(outcome), "voided": voided}


def record(line: Line, run_id: str) -> Record:
    """From its folder, or else from the store; with its void or reject. Raises BadInput."""
    with line.lock:
        attempt = line.logbook.history.by_id.get(run_id)
        dispositions = [*line.logbook.history.dispositions_of(run_id)]
    if attempt is None:
        raise BadInput("this station knows no finished attempt with that id")
    folder = folder_of(line.job, attempt)
    if line.uploader and not (folder / RECORD).exists():
        return disposed(line.uploader.record(run_id), dispositions)
    return disposed(read_record(folder), dispositions)


def _of_the_scanner(line: Line, scanner: Scanner) -> dict[str, Any]:
    where, asked = scanner.site_question(), scanner.asked()
    prompt = asked and asked.prompt
    return {
        "wants_a_name": bool(prompt and prompt.wants == "badge"),
        "prompt": prompt and {x: getattr(prompt, x) for x in ("wants", "text", "about", "choices")},
        "site_question": where and {"serial": where.serial or START, "doubt": where.doubt},
        "panel": scanner.panel and panel(line, scanner.panel),
        "view": json.dumps(scanner.view("")[1:]),
    }


def _lot_in_doubt(line: Line) -> dict[str, Any] | None:
    if not line.lot_in_doubt:
        return None
    return {"reason": line.why_lot_is_in_doubt(), "lots": line.lot_in_doubt}


def _site(line: Line, site: Site) -> dict[str, Any]:
    unit, question = site.order and site.order.attempt, site.question
    started, tests, test = site.progress
    return {
        "site": site.number,
        "state": "testing" if unit else "free" if site.free else "starting",
        "pid": site.pid,
        "outputs": site.outputs,
        "trouble": site.broken or (site.ready.trouble if site.ready else ""),
        "known_good_due": known_good_due(line.rules, site.since_known_good()),
        "last_serial": line.placing.last_serial(site) or None,
        "unit": unit
        and {
            "id": unit.id,
            "serial": unit.serial,
            "attempt": unit.number,
            "aborting": site.aborting,
            "test": test,
            "tests_done": max(started - 1, 0),
            "tests": tests,
            "seconds": int(time.monotonic() - site.began),
        },
        "question": question
        and {"id": site.question_id, **asdict(question), "seconds_left": int(site.seconds_left)},
        "result": site.result and asdict(site.result),
        "may_hold_another": site.may_hold_another,
        "refusal": site.refusal,
        "twice": awaits_another_unit(line, site),
    }


def awaits_another_unit(line: Line, site: Site) -> bool:
    """Whether its unit is rejected if the site now passes another."""
    logbook = line.logbook
    attempt = logbook.history.by_id.get(site.result.id) if site.result else None
    return bool(attempt and attempt.cause and repeats(attempt, logbook.history, logbook.same_site))

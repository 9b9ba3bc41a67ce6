"""The sheet of barcodes with which a scanner works the whole station."""

from collections.abc import Sequence
from pathlib import Path

import jinja2

from guardband.station.line.line import Line
from guardband.station.ui.barcodes import barcode_svg, can_encode

# A longer barcode does not fit across a page at a width that scanners read.
_LONGEST = 48
# Each code, with what it does.
Codes = list[tuple[str, str]]

_UNITS: Codes = [
    ("/YES", "Answer yes"),
    ("/NO", "Answer no"),
    ("/DONE", "The leads have been moved"),
    ("/ABORT", "Stop every test"),
    ("/RETEST", "Then a serial: test a passed unit again"),
    ("/CANCEL", "Close a prompt or a summary"),
]
_SHIFT: Codes = [
    ("/LOT", "Then the lot's label: change the lot"),
    ("/OPERATOR", "Then a badge: change the operator"),
    ("/SUMMARY", "Show the lot so far"),
    ("/FIND", "Then a serial: find it in the lot"),
]
_SUPERVISOR: Codes = [
    ("/RELEASE", "Then a badge: restart a stopped line"),
    ("/VOID", "Then a serial, a reason and a badge"),
    ("/UNHOLD", "Then a held unit's serial"),
    ("/STEP DONE", "The held unit has had its step"),
    ("/STEP REPEAT", "Its step is to run again"),
]


def code_sheet(line: Line, lots: Sequence[str], operators: Sequence[str]) -> str:
    """A supervisor's badge is not on it, since anyone can open it."""
    start = [("/START", "Test a unit that has no label")] if line.identifies else []
    sections = {
        "Units": start + _UNITS,
        **{f"Site {x.number}": _of_site(x.number) for x in line.sites if line.sites[1:]},
        "Lots and operators": [
            *_SHIFT,
            *((f"/LOT {name}", "Change to this lot") for name in lots),
            *((f"/OPERATOR {name}", "Change to this operator") for name in operators),
        ],
        "For a supervisor": _SUPERVISOR,
        "Reasons for a void": [(reason, "") for reason in line.rules.void_reasons],
    }
    drawn = {
        title: [
            (code, what, barcode_svg(code) if can_encode(code) and len(code) <= _LONGEST else None)
            for code, what in codes
        ]
        for title, codes in sections.items()
        if codes
    }
    template = (Path(__file__).with_name("page") / "codes.html").read_text("utf-8")
    return (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            part=line.job.part, sections=drawn, lots=lots, operators=operators, longest=_LONGEST
        )
    )


def _of_site(number: int) -> Codes:
    meanings = {"SITE": "The unit is here", "YES": "", "NO": "", "DONE": "", "ABORT": ""}
    return [(f"/{name} {number}", what) for name, what in meanings.items()]

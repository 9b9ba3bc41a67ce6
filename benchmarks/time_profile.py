"""Books each moment of virtual bench time to what was running. See production_time.py.

It is loaded into a station's processes as `sitecustomize`. All virtual time passes in the sleeps
of one clock, so the stack at each sleep tells who was waiting, and for which instrument.
"""

import json
import os
import sys
from collections import Counter
from pathlib import Path

from guardband.clock import Clock

# By a function or a folder on the stack: what the time was for, if not for a step of the plan.
SESSION = {"open": "opening", "park": "shutdown"}
WATCHING = ("sources.py", "loads.py")
ENGINE = f"{Path(sys.modules['guardband'].__file__).parent}{os.sep}"
SUITE = (f"{os.sep}fixtures{os.sep}", f"{os.sep}testplans{os.sep}")


def booking(frame):
    """The suite's line, the engine's call that it made, the purpose, and the instrument at work."""
    line = call = purpose = instrument = operation = ""
    while frame:
        path, name = frame.f_code.co_filename, frame.f_code.co_name
        if path.startswith(ENGINE) and not any(folder in path for folder in SUITE):
            *folders, file = Path(path.removeprefix(ENGINE)).parts
            if folders[:1] == ["instruments"]:
                if connection := getattr(frame.f_locals.get("self"), "_connection", None):
                    instrument, operation = connection.name, name
            elif file == "session.py" and name in SESSION:
                purpose = SESSION[name]
            elif not line and "self_check" in folders:
                purpose = "self-check"
            elif not line and "stamps" in folders and file in WATCHING:
                purpose = "watching the sources"
            if not line and name[0] not in "_<":
                call = name
        elif not line and any(folder in path for folder in SUITE):
            line = f"{Path(path).parent.name}/{Path(path).name}:{frame.f_lineno} {name}"
        frame = frame.f_back
    if not line:
        line, call = "(the engine)", purpose
    return line, call, purpose or "the plan", instrument, operation


def watch(clock, *arguments, made=Clock.__init__, **named):
    made(clock, *arguments, **named)
    sleep, clock.rows = clock._sleep, Counter()

    def booked(seconds):
        clock.rows[clock._cause, *booking(sys._getframe(1))] += seconds
        sleep(seconds)

    clock._sleep = booked


def spent(clock, so_far=Clock.spent):
    if sys._getframe(1).f_code.co_name == "finish":
        rows = [[*key, seconds] for key, seconds in clock.rows.items()]
        Path(os.environ["TIME_PROFILE"]).write_text(json.dumps(rows), "utf-8")
        clock.rows.clear()
    return so_far(clock)


Clock.__init__, Clock.spent = watch, spent

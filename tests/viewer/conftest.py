"""A project with some nights and a lot, and viewers on it."""

import html
import http.client
import json
import re
from contextlib import ExitStack, closing
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest

from guardband.results.store.address import address_of
from guardband.suite import Suite
from guardband.viewer import app
from guardband.viewer.catalog.sources import FromStore
from guardband.viewer.visit import Viewer
from guardband.web.access import access_for
from guardband.web.serving import listening, serving

LIMITS = """
id,parameter,min,max,unit
V_OUT,Output voltage,3.2,3.4,V
I_Q,Quiescent current,,50,µA
"""
PLAN = """
import json, pathlib
import numpy as np
from guardband import Waveform

@pytest.mark.limits("V_OUT", "I_Q")
def test_output(check, attach):
    level, samples = json.loads(pathlib.Path("chip.json").read_text())
    for vin in (4, 5):
        check("V_OUT", Reading(level if vin == 5 else 3.3, "V", 0.001), vin=vin)
        volts = np.full(samples if vin == 5 else 10, level)
        volts[[len(volts) // 3, -len(volts) // 3]] = 9.0, -2.0
        attach("OUT", Waveform(np.arange(len(volts)) * 1e-6, volts), limit="V_OUT")
    check("I_Q", Reading(20e-6, "A", 1e-7))
    attach("page.html", "<script>document.title = 'ran'</script>", limit="I_Q")
"""
MARKUP = "<a href='/x'><img src=x>'; DROP TABLE runs; --"
# The value has moved for the last two nights.
NIGHTS = (3.301, 3.299, 3.300, 3.302, 3.298, 3.3005, 3.35, 3.351)


@pytest.fixture(scope="session")
def lab(new_project):
    """The runs wait in the queue: no command has read the project's store."""
    project = new_project()
    project.part(LIMITS, PLAN)

    def run(level, *options, samples=1000):
        project.write("chip.json", json.dumps([level, samples]))
        ran = project.run("ldo", *options)
        assert ran.status in (0, 1), ran
        return ran.record

    units = [
        run(level, f"--serial={serial}", "--lot=A1", f"--tag=note={note}")
        for serial, level, note in (("U1", 3.5, MARKUP), ("U1", 3.31, "b"), ("U2", 3.1, "b"))
    ]
    nights = [run(x, "--serial=GOLDEN", samples=10**6 if x > 3.35 else 1000) for x in NIGHTS]
    return SimpleNamespace(
        project=project, path=project.path, units=units, nights=nights, markup=MARKUP
    )


class Site:
    def __init__(self, port):
        self.port, self.home = port, f"http://127.0.0.1:{port}"

    def ask(self, path, headers=(), method="GET", **query):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as server:
            address = f"{path}?{urlencode(query)}" if query else path
            server.request(method, address, headers=dict(headers))
            reply = server.getresponse()
            reply.content = reply.read()
        return reply

    def text(self, path, status=200, **query):
        """The words of a page."""
        reply = self.ask(path, **query)
        page = re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", reply.content.decode())
        text = " ".join(html.unescape(page).split())
        assert reply.status == status, text
        return text

    def json(self, path, **query):
        reply = self.ask(path, **query)
        assert reply.status == 200, reply.content[-600:]
        return json.loads(reply.content)


@pytest.fixture
def serve():
    """serve(project): the viewer in this process, which spares the import of pandas."""

    def start(project, store=None, source=None, token=""):
        source = source or FromStore(address_of(store, project), project)
        listener = stack.enter_context(listening("127.0.0.1", 0))
        guard = app.guard(access_for("127.0.0.1", token, ()))
        stack.enter_context(
            serving(app.application(Viewer(source, Suite(project))), guard, listener)
        )
        return Site(listener.getsockname()[1])

    with ExitStack() as stack:
        yield start

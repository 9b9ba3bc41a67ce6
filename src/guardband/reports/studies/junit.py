"""A comparison as JUnit cases, so that a regression shows red in CI."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

from guardband.analysis.drift.comparison import Comparison
from guardband.errors import BadInput
from guardband.reports.studies.comparison import notes, regressions, verdict_words


def with_comparison(path: Path, comparison: Comparison) -> bytes:
    """The file at `path`, such as the run's own, with one suite more; or else a new file."""
    record = comparison.record
    name = f"{record.part} against earlier runs"
    root = _read(path)
    root[:] = [suite for suite in root if suite.get("name") != name]
    found = [(case, "failure", why) for case, why in regressions(comparison)]
    # Too little history says nothing against the unit. A broken run has an error of its own.
    state = {"pass": "", "fail": "failure", "none": "skipped"}[comparison.verdict]
    summary = " ".join([f"{verdict_words(comparison)} in run {record.id}.", *notes(comparison)])
    cases = [*found, ("regression", state, summary)]
    states = Counter(state for _, state, _ in cases)
    counts = {"tests": len(cases), "failures": states["failure"], "skipped": states["skipped"]}
    numbers = {key: str(count) for key, count in counts.items()}
    suite = ElementTree.SubElement(root, "testsuite", numbers, name=name, errors="0", time="0")
    for case, state, why in cases:
        facts = {"classname": f"testplans.{record.part}.compare", "name": case, "time": "0"}
        element = ElementTree.SubElement(suite, "testcase", _printable(facts.items()))
        if state:
            said = ElementTree.SubElement(element, state, _printable([("message", why)]))
            said.text = said.get("message")
    for key in counts.keys() & root.keys():
        root.set(key, str(sum(int(each.get(key, 0)) for each in root)))
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _read(path: Path) -> ElementTree.Element:
    suites = ElementTree.Element("testsuites")
    try:
        root = ElementTree.fromstring(path.read_bytes().strip() or b"<testsuites/>")
    except FileNotFoundError:
        return suites
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from error
    except ElementTree.ParseError:
        root = ElementTree.Element("other")
    if root.tag not in ("testsuites", "testsuite"):
        raise BadInput(f"{path} is no JUnit file, and would be lost; give --junitxml another")
    suites.append(root)
    return root if root.tag == "testsuites" else suites


def _printable(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """XML cannot hold control characters."""
    return {key: "".join(x if x.isprintable() else " " for x in text) for key, text in pairs}

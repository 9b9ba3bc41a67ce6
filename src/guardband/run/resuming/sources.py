"""The plans and the board by their content, so that the parts of a run are known to agree."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from guardband.run.planned import PlannedTest
from guardband.suite import Suite

# What a plan or a board may read. A note or a log beside them decides nothing.
_READ = (".py", ".toml", ".csv", ".json", ".yaml", ".yml", ".xlsx", ".hex", ".bin")
_SHARED = re.compile(rb"^\s*(?:from|import) +fixtures(?:\.| +import +)(\w+)", re.MULTILINE)


def digests(suite: Suite, part: str) -> dict[str, str]:
    """By name within the suite: the part's two folders, and what those import from `fixtures`."""
    plans, boards = suite.plans(part), suite.named("fixtures", "*")
    # The limits count by what they say, however they were saved.
    waiting = [x for x in plans.rglob("*") if x.with_suffix("") != plans / "limits"]
    waiting += [folder / "conftest.py" for folder in plans.parents[:2]]
    waiting += _files(boards.pop(part, None))
    found = {}
    while waiting:
        file = waiting.pop()
        if file.suffix in _READ and not file.name.startswith((".", "~")):
            root = next(filter(file.is_relative_to, suite.roots))
            with suppress(OSError):
                content = file.read_bytes().replace(b"\r\n", b"\n")
                found[file.relative_to(root).as_posix()] = _digest(content)
                for name in _SHARED.findall(content) if b"fixtures" in content else ():
                    waiting += _files(boards.pop(name.decode(), None))
    return found


def tests_digest(tests: Iterable[PlannedTest]) -> str:
    """A test's id has its parameters and its corner."""
    return _digest("\n".join(sorted(test.id for test in tests)).encode(errors="backslashreplace"))


def _files(path: Path | None) -> list[Path]:
    return [] if path is None else [path, *path.rglob("*")]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]

"""What a later version wrote is read if it only adds keys, and is otherwise refused by name.

tests/store has the same for a store.
"""

import json
from pathlib import Path

import pytest

from guardband.results.folder import read_record

RUN = Path(__file__).parent / "format1" / "failed"


def test_added_keys_are_passed_over(project):
    def with_a_key(entry):
        ours = entry.keys() & {"id", "limit", "role", "title", "x", "axis", "cells", "column"}
        return entry | {"later": [1]} if ours else entry

    data = json.loads((RUN / "record.json").read_bytes(), object_hook=with_a_key)
    assert read_record(project.write("record.json", json.dumps(data))) == read_record(RUN)


@pytest.mark.parametrize(
    ("name", "text", "command"),
    [
        ("record.json", '{"format": 2}', ["export", "--from=run", "--out=a.csv"]),
        ("record.json", '{"format": 2}', ["sync", "run"]),
        ("journal.jsonl", '{"run": {"format": 2}}\n[]', ["recover", "run"]),
    ],
)
def test_a_later_format_is_refused_untouched(project, name, text, command):
    file = project.write(f"run/{name}", text)
    ran = project.guardband(*command)
    assert ran.status == 2 and "has format 2" in ran.text and "newer guardband" in ran.text, ran
    assert (list(file.parent.iterdir()), file.read_text()) == ([file], text)

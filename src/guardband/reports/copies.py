"""The copies of runs' reports that lie beside a page about many runs."""

import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

COPIES = "run-reports"
_LINK = re.compile(rb'href="%s/([^"#/]+)' % COPIES.encode())


def remove_unlinked(folder: Path, is_ours: Callable[[Path], bool]) -> None:
    """Those that no page in `folder` links to any more, with their traces. Raises OSError."""
    copies = folder / COPIES
    if not copies.is_dir():
        return
    pages = filter(Path.is_file, folder.glob("*.html"))
    linked = {name for page in pages for name in _LINK.findall(page.read_bytes())}
    for copy in copies.glob("*.html"):
        if copy.name.encode(errors="replace") not in linked and is_ours(copy):
            copy.unlink()
            shutil.rmtree(copy.with_suffix(".files"), ignore_errors=True)
    with suppress(OSError):
        copies.rmdir()

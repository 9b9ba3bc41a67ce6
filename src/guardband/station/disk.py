"""Making a new file's name outlast a power cut."""

import os
from contextlib import suppress
from pathlib import Path


def sync_folders(*folders: Path) -> None:
    """Windows cannot open a folder, and some file systems cannot sync one."""
    for folder in folders:
        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)

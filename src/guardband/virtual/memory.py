"""A virtual chip's one-time memory, which outlasts the run as a real chip's does."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from guardband.errors import BadInput


class OneTimeMemory:
    """Bytes that are 0 until they are burnt. A bit that is set stays set."""

    def __init__(self) -> None:
        # How many times `burn` was called in the unit's life.
        self.burns = 0
        self._bytes: list[int] = []

    def read(self, address: int) -> int:
        return self._bytes[address] if address < len(self._bytes) else 0

    def burn(self, data: Sequence[int], address: int = 0) -> None:
        self._bytes += [0] * (address + len(data) - len(self._bytes))
        for place, byte in enumerate(data, address):
            self._bytes[place] |= byte & 0xFF
        self.burns += 1


class KeptMemory(OneTimeMemory):
    """It is kept in `folder`, by serial, with the seed of the chip that it is in.

    A bare chip has no serial until its plan reads one, so the folder also has each seed's serial.
    """

    def __init__(self, folder: Path, serial: str, seed: int) -> None:
        super().__init__()
        self._folder, self._seed, self._serial = folder, seed, ""
        self._by_seed = folder / f"seed-{seed}.json"
        self._load(serial or str(_read(self._by_seed).get("serial", "")))

    def burn(self, data: Sequence[int], address: int = 0) -> None:
        super().burn(data, address)
        self._save()

    def name(self, serial: str) -> None:
        """The plan has read this serial from the chip."""
        self._load(serial)
        # In a project that cannot be written to, nothing will be burnt either.
        with suppress(OSError):
            self._save()
            _write(self._by_seed, {"serial": serial})

    def _load(self, serial: str) -> None:
        self._serial = serial
        if kept := serial and _read(_file(self._folder, serial)):
            self.burns, self._bytes = kept["burns"], kept["bytes"]

    def _save(self) -> None:
        if self._serial:
            kept = {"seed": self._seed, "burns": self.burns, "bytes": self._bytes}
            _write(_file(self._folder, self._serial), kept)


def seed_of(folder: Path | None, serial: str) -> int | None:
    """That of the chip whose memory is kept under this serial, if one is."""
    return _read(_file(folder, serial)).get("seed") if folder and serial else None


def _file(folder: Path, serial: str) -> Path:
    return folder / f"unit-{serial.lower()}.json"


def _read(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, TypeError) as error:
        raise BadInput(f"cannot read the virtual unit in {file}: {error}") from error


def _write(file: Path, content: dict[str, Any]) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(f".{os.getpid()}.part")
    draft.write_text(json.dumps(content), "ascii")
    draft.replace(file)

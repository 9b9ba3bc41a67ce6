"""`attach`, which keeps any file with the run."""

import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from guardband.errors import BadInput
from guardband.run.checking.keeper import Keeper

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform

_PIECE_BYTES = 2**20


class Attach:
    """`attach(path)` or `attach(name, content)` keeps a copy in the run's folder."""

    def __init__(
        self, keeper: Keeper, test: str, readings_of: Callable[[str], Sequence[int]]
    ) -> None:
        self._keeper, self._test, self._readings_of = keeper, test, readings_of

    def __call__(
        self,
        name: "str | os.PathLike[str]",
        content: "bytes | str | os.PathLike[str] | Waveform | None" = None,
        /,
        *,
        limit: str | None = None,
    ) -> None:
        """`content` is bytes, text, a Path or a Waveform. Without it, `name` is a file's path.

        With `limit`, it goes with this test's latest reading of that limit.
        """
        __tracebackhide__ = True
        if not isinstance(name, str | os.PathLike) or not os.fspath(name).strip():
            raise TypeError("attach takes a file's path, or a name and then the content")
        if content is None:
            name, content = Path(name).name, Path(name)
        name, indices = os.fspath(name), () if limit is None else self._readings_of(limit)[-1:]
        if limit is not None and not indices:
            raise LookupError(f"attach: this test has no reading of {limit!r} yet; check it first")
        if isinstance(content, str):
            content = content.encode(errors="backslashreplace")
        # Whoever has a Waveform has loaded its module, and nobody else should have to.
        traces = sys.modules.get("guardband.measure.traces.waveform")
        if isinstance(content, os.PathLike):
            self._copy(name, Path(content), indices)
        elif isinstance(content, bytes | bytearray | memoryview):
            data = bytes(content)
            self._keeper.add_file(name, [data], len(data), self._test, indices)
        elif traces and isinstance(content, traces.Waveform):
            self._keeper.add_traces(name, content._columns, self._test, indices)
        else:
            kind = type(content).__name__
            raise TypeError(f"attach takes bytes, text, a Path or a Waveform, and not {kind}")

    def _copy(self, name: str, path: Path, indices: Sequence[int]) -> None:
        try:
            if path.exists() and not path.is_file():
                raise BadInput(f"attach: {path} is not a file; put a folder into a zip file")
            file = path.open("rb")
        except OSError as error:
            raise BadInput(f"attach: cannot read {path}: {error.strerror}") from error
        with file:
            pieces, size = iter(partial(file.read, _PIECE_BYTES), b""), path.stat().st_size
            self._keeper.add_file(name, pieces, size, self._test, indices)

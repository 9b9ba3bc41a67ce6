"""Which of a part's proofs and structural defects one `prove` tries."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Self, TypeVar

from guardband.errors import BadInput, nearest
from guardband.run.bench_options import names_in

First = TypeVar("First")
Second = TypeVar("Second")


@dataclass(frozen=True)
class Selection:
    """`--only` and `--sample`. A defect's name has a colon, and a limit's id has none."""

    limits: tuple[str, ...] = ()
    defects: tuple[str, ...] = ()
    sample: int | None = None
    seed: int = 0

    @classmethod
    def of(cls, only: Sequence[str], sample: int | None, seed: int) -> Self:
        names = names_in(only)
        if only and not names:
            raise BadInput("--only names no limit and no defect")
        limits = tuple(name for name in names if ":" not in name)
        return cls(limits, tuple(name for name in names if ":" in name), sample, seed)

    @property
    def has_bounds(self) -> bool:
        return bool(self.limits) or not self.defects

    @property
    def has_structure(self) -> bool:
        return bool(self.defects) or not self.limits

    def among(self, generated: Sequence[str]) -> list[str]:
        """A plain name that was not generated, such as leak:OUT=1k, is the bench's to judge."""
        if not self.defects:
            return list(generated) if self.has_structure else []
        chosen: list[str] = []
        for pattern in self.defects:
            matches = [name for name in generated if fnmatchcase(name, pattern)]
            if not matches and set(pattern) & set("*?["):
                hint = (
                    nearest(pattern, generated)
                    if generated
                    else "add a [socket] to the wiring file"
                )
                raise BadInput(f"--only: no structural defect matches {pattern!r}; {hint}")
            chosen += matches or [pattern]
        return list(dict.fromkeys(chosen))

    def sampled(self, first: list[First], second: list[Second]) -> tuple[list[First], list[Second]]:
        """So many of both together, in their order."""
        total = len(first) + len(second)
        kept = set(random.Random(self.seed).sample(range(total), min(self.sample or total, total)))
        return (
            [each for place, each in enumerate(first) if place in kept],
            [each for place, each in enumerate(second, len(first)) if place in kept],
        )

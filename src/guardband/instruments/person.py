"""The person at the bench."""

import sys
from typing import Protocol


class Person(Protocol):
    def tell(self, text: str) -> None: ...

    def ask(self, text: str) -> str | None:
        """The answer, or None if there is nobody to give one."""


class AtTheKeyboard:
    """Whoever is at standard input, or in the notebook."""

    def tell(self, text: str) -> None:
        encoding = sys.stdout.encoding or "ascii"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)

    def ask(self, text: str) -> str | None:
        said, _, prompt = text.rpartition("\n")
        if said:
            self.tell(said)
        try:
            return input(prompt)
        except (EOFError, OSError, RuntimeError, ValueError):
            return None

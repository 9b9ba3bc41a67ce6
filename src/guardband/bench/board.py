"""Loading a part's board class."""

from collections.abc import Callable
from typing import Protocol

from guardband.bench.bench import Bench
from guardband.bench.configuration.config import BenchConfig
from guardband.errors import BadInput
from guardband.suite import load_object, users_code


class Board(Protocol):
    """What a part's `board.py` provides. Its constructor takes the Bench, and touches nothing.

    For what the self-check cannot know from the wiring it may also have `check_contact()`, which
    runs for every unit, and `check_board()`, which runs only in the full self-check.
    """

    def prepare(self) -> None:
        """Bring board and chip to the state that every test starts from."""


def load_board(config: BenchConfig, bench: Bench) -> Board:
    folder = config.suite.board_folder(config.part)
    assert folder is not None
    reference = config.wiring.board or f"fixtures.{config.part}.board:Board"
    board: Callable[[Bench], Board] = load_object(reference, folder / "wiring.toml")
    if not hasattr(board, "prepare"):
        raise BadInput(f"{reference} has no method prepare(); every board needs one")
    with users_code(f"the board of {config.part}"):
        return board(bench)


def own_checks(board: Board, *, full: bool = True) -> list[Callable[[], None]]:
    names = ("check_board", "check_contact") if full else ("check_contact",)
    return [getattr(board, name) for name in names if getattr(board, name, None)]

"""Which board on which bench: the choice, checked before anything is opened."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from guardband.bench.configuration import default_bench, stand_ins
from guardband.bench.configuration.choice import BenchChoice
from guardband.bench.configuration.fit import missing_channels, missing_instruments
from guardband.errors import BadInput
from guardband.files.bench import BenchFile
from guardband.files.kinds import BUNDLED_KINDS
from guardband.files.model import Model, models_of_own_kinds, read_model
from guardband.files.terminals import terminals_by_spelling
from guardband.files.toml import read_toml
from guardband.files.wiring import KnownKinds, Wiring
from guardband.results.standing import STAND_INS
from guardband.suite import BUNDLED, Suite

# For a bench alone. No folder has this name, so there is no board.
NO_PART = "(no part)"
# RFC 5737 keeps these addresses for documentation.
_PLACEHOLDER = "192.0.2."
# Whichever FT232H is plugged in, so this names nobody's own.
_ANY_ADAPTER = "ftdi://ftdi:232h/1"


@dataclass(frozen=True)
class BenchConfig:
    """The bench, model and wiring files of a choice, read and checked."""

    choice: BenchChoice
    suite: Suite
    part: str
    # Empty for a part with no wiring file, whose plans use the instruments directly.
    board: str
    wiring: Wiring
    bench_path: Path
    bench: BenchFile
    models: Mapping[str, Model]
    virtual: bool

    @property
    def real_addresses(self) -> list[str]:
        """Those that a session opens outside this process."""
        return [] if self.virtual else sorted(x.address for x in self.bench.entries.values())

    def refuse_missing_channels(self) -> None:
        """Before a run. `doctor` goes on, and lists them among its findings."""
        for misfit in missing_channels(self.wiring, self.bench, self.models):
            raise BadInput(f"the board of {self.part} does not fit {self.bench_path}: {misfit}")

    def expired(self) -> list[str]:
        """A sentence for each instrument whose calibration is overdue."""
        return [
            f"the calibration of the {name} ({entry.model}) expired on {entry.calibration.due}"
            for name, entry in self.bench.entries.items()
            if entry.calibration and entry.calibration.due < date.today()
        ]

    def stand_ins(self) -> list[str]:
        """The sentence that names the instruments which stand-ins play, if there are any."""
        played = [
            f"{name} ({model.header.name}"
            + (f", with the figures of the {model.figures_of})" if model.figures_of else ")")
            for name, model in self.models.items()
            if model.stands_for
        ]
        untried = f"{STAND_INS}, so their own commands and drivers are not tried"
        return [f"{untried}: {', '.join(played)}"] if played else []


def choose_config(
    suite: Suite, part: str, choice: BenchChoice, *, serving: bool = False
) -> BenchConfig:
    """With no bench named, the run is virtual, unless that could pass for a real one."""
    bench, board, virtual = choice.file, choice.board, choice.virtual
    if bench is None and not virtual and choice.required_by:
        raise BadInput(
            f"{choice.required_by} needs --bench FILE for the instruments, "
            "or --virtual to simulate them"
        )
    if bench is None and not virtual and (own := _own_benches(suite)):
        raise BadInput(
            f"this project has a bench of its own, so say which is meant: "
            f"--bench {own[0]} for the instruments, or --virtual to simulate them"
        )
    bench_path = suite.bench_file(bench or default_bench.NAME)
    bench_file = read_toml(bench_path, BenchFile)
    virtual = virtual or bench is None
    if not virtual and _has_placeholders(bench_file):
        raise BadInput(
            f"{bench_path} has example addresses ({_PLACEHOLDER}x); add --virtual to rehearse "
            "it, or put your instruments' addresses in a copy"
        )
    if not virtual and (served := bench_file.served) and served.part == part:
        if board not in (None, served.board):
            raise BadInput(
                f"{bench_path} serves the board {served.board!r}, not {board!r}; "
                "give the same --board to `guardband serve`"
            )
        board = served.board
    wiring_path = suite.wiring_file(part, board)
    if virtual and wiring_path is None:
        raise BadInput(
            f"{part} uses instruments, and has no fixtures/{part}/wiring.toml from which to "
            "simulate them; give --bench with a bench file of your own"
        )
    if not virtual and bench_file.simulated:
        choice.refuse_virtual_options("is on a served bench; give it to `guardband serve`")
    elif not virtual:
        choice.refuse_virtual_options("is on a real bench")
    bench_file, models, wiring = _fitted(suite, bench_path, bench_file, wiring_path, bench is None)
    if virtual:
        bench_file = stand_ins.with_stand_ins(bench_file, models, serving=serving)
    models = stand_ins.as_played(bench_path, bench_file, models, virtual=virtual)
    return BenchConfig(
        choice=choice,
        suite=suite,
        part=part,
        board=(board or "default") if wiring_path else "",
        wiring=wiring,
        bench_path=bench_path,
        bench=bench_file,
        models=models,
        virtual=virtual,
    )


def _fitted(
    suite: Suite, bench_path: Path, bench_file: BenchFile, wiring_path: Path | None, default: bool
) -> tuple[BenchFile, dict[str, Model], Wiring]:
    """Read the models and the wiring file, each of which must fit the other."""
    models = {name: read_model(suite, name, x) for name, x in bench_file.entries.items()}
    own_models = [*models.values(), *models_of_own_kinds(suite)]
    known = KnownKinds(
        {name: model.kind for name, model in models.items()},
        {model.kind.name: model.kind for model in reversed(own_models)},
    )
    try:
        terminals_by_spelling({**BUNDLED_KINDS, **known.own, **known.on_the_bench})
    except ValueError as error:
        raise BadInput(f"{bench_path}: {error}") from None
    if wiring_path:
        wiring = read_toml(wiring_path, Wiring, known)
    else:
        wiring = Wiring.model_validate({"nets": {}, "links": {}}, context=known)
    if default:
        bench_file = default_bench.completed(bench_file, wiring, own_models)
        added = {name: x for name, x in bench_file.entries.items() if name not in models}
        models |= {name: read_model(suite, name, entry) for name, entry in added.items()}
    for misfit in missing_instruments(wiring, models):
        raise BadInput(f"{wiring_path} does not fit {bench_path}: {misfit}")
    return bench_file, models, wiring


def _own_benches(suite: Suite) -> list[str]:
    paths = suite.named("instruments", "*.toml")
    files = {name: read_toml(path, BenchFile) for name, path in paths.items()}
    return [n for n, file in files.items() if not (file.served or _is_example(paths[n], file))]


def _is_example(path: Path, bench: BenchFile) -> bool:
    """An example stays one until its addresses are filled in. One of ours may have none to fill."""
    ready_made = path.parent == BUNDLED / "instruments" and all(
        entry.address == _ANY_ADAPTER for entry in bench.entries.values()
    )
    return bench.example and (ready_made or _has_placeholders(bench))


def _has_placeholders(bench: BenchFile) -> bool:
    return any(_PLACEHOLDER in entry.address for entry in bench.entries.values())

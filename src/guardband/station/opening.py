"""From the command's options to a line that is ready for its first unit, and back down."""

import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from guardband import signals
from guardband.bench.configuration.config import BenchConfig, choose_config
from guardband.errors import BadInput
from guardband.files.toml import read_toml
from guardband.results import provenance
from guardband.run.job import Job
from guardband.run.outcome import RunOutcome
from guardband.station.line.fingerprint import Fingerprint
from guardband.station.line.grades import binning
from guardband.station.line.line import Line
from guardband.station.line.logbook import Logbook
from guardband.station.line.rules import LineRules
from guardband.station.line.seats import Fixture
from guardband.station.line.suite_snapshot import SuiteSnapshot
from guardband.station.shift.resuming import resume
from guardband.station.site.messages import WorkerConfig
from guardband.station.site.site import Site

STATION_FILE = "station.toml"


@dataclass(frozen=True, kw_only=True)
class StationConfig:
    """A station's input, checked. Nothing has been opened or written."""

    job: Job
    rules: LineRules
    reject_bin: int
    operator: str
    # For each site: its bench, or None where no option names one.
    benches: tuple[BenchConfig | None, ...]
    # What options name, beyond the suite.
    files: tuple[Path, ...]


def configure(
    job: Job,
    *,
    benches: Sequence[str],
    sites: int | None,
    operator: str | None,
    station_file: str | None,
    defect_rate: float,
) -> StationConfig:
    if not 0 <= defect_rate <= 1:
        raise BadInput(f"--defect-rate takes a fraction from 0 to 1, not {defect_rate:g}")
    choice = replace(
        job.bench,
        required_by="a station",
        defect_rate=defect_rate,
        defect_limits=tuple(limit for limit in job.limits if limit.in_plan(job.plan)),
        virtual_options=(*job.bench.virtual_options, *(["--defect-rate"] if defect_rate else [])),
    )
    suite, count = job.suite, sites or len(benches) or 1
    if benches and len(benches) != count and not (choice.virtual and len(benches) == 1):
        raise BadInput(f"{count} sites need a --bench each, and there are {len(benches)}")
    names = benches if len(benches) == count else [benches[0] if benches else None] * count
    by_default = choice.virtual and suite.wiring_file(job.part, choice.board)
    configs = tuple(
        choose_config(suite, job.part, replace(choice, file=name)) if name or by_default else None
        for name in names
    )
    addresses = [address for config in configs if config for address in config.real_addresses]
    if twice := next((each for each in addresses if addresses.count(each) > 1), None):
        raise BadInput(f"{twice} is named twice; each site needs instruments of its own")
    file = suite.project / STATION_FILE if station_file is None else Path(station_file).absolute()
    rules = read_toml(file, LineRules) if station_file is not None or file.exists() else LineRules()
    bins = binning(rules, job, file)
    files = [file, *(x.bench_path for x in configs if x), job.overlay, *bins.overlays]
    return StationConfig(
        job=replace(job, bench=choice, grades=bins.grades, bin_names=bins.names),
        rules=rules,
        reject_bin=bins.reject_bin,
        operator=provenance.operator() if operator is None else operator,
        benches=configs,
        files=tuple(dict.fromkeys(filter(None, files))),
    )


@contextmanager
def running(
    station: StationConfig,
    tell: Callable[[str], None],
    on_result: Callable[[RunOutcome, Site], None],
) -> Iterator[Line]:
    """On the way out, units in test are aborted and recorded, and every output goes off."""
    stack = ExitStack()
    try:
        yield _open(station, stack, tell, on_result)
    finally:
        with signals.uninterrupted():
            stack.close()


def _open(
    station: StationConfig,
    stack: ExitStack,
    tell: Callable[[str], None],
    on_result: Callable[[RunOutcome, Site], None],
) -> Line:
    job, home = station.job, station.job.suite.project / "reports" / "station"
    try:
        snapshot = SuiteSnapshot(job.suite, job.part, station.files, home)
    except OSError as error:
        raise BadInput(f"cannot set the station up in {home}: {error}") from error
    stack.callback(snapshot.close)
    configs = [config for config in station.benches if config]
    board = configs[0].board if configs else ""
    fingerprint = Fingerprint(job, snapshot, [config.bench_path for config in configs], board)
    lock, worker_configs = threading.Condition(), _worker_configs(station, snapshot, home)
    # The logbook and the uploader outlast the sites, whose last results they take.
    keeping = stack.enter_context(ExitStack())
    sites = [
        Site(n, worker_config, station.rules, lock)
        for n, worker_config in enumerate(worker_configs, 1)
    ]
    stack.callback(_dismiss, sites, lock)
    uploader = None
    if not job.store.default:
        from guardband.station.line.store_uploader import StoreUploader

        uploader = StoreUploader(job)
        keeping.callback(uploader.close)
    simulated = _wait_for(sites, lock, tell)
    if uploader:
        uploader.wait_for_first_contact()
    name = f"{job.part}{'-simulated' * simulated}.jsonl"
    try:
        logbook = Logbook(home / name, job.plan, job.lot)
    except OSError as error:
        raise BadInput(f"cannot keep the logbook {home / name}: {error.strerror}") from error
    keeping.callback(logbook.close)
    line = Line(
        job=replace(worker_configs[0].job, suite=job.suite),
        rules=station.rules,
        reject_bin=station.reject_bin,
        operator_option=station.operator,
        simulated=simulated,
        sites=sites,
        lock=lock,
        logbook=logbook,
        snapshot=snapshot,
        fingerprint=fingerprint,
        uploader=uploader,
        expired=lambda: list(dict.fromkeys(x for config in configs for x in config.expired())),
        tell=tell,
        on_result=on_result,
    )
    with lock:
        resume(line)
    return line


def _worker_configs(
    station: StationConfig, snapshot: SuiteSnapshot, home: Path
) -> list[WorkerConfig]:
    job = station.job
    software = provenance.software(job.folder.parents[1])
    job = replace(job, suite=snapshot.suite, folder=snapshot.suite.plans(job.part))
    workers = []
    for number, config in enumerate(station.benches, 1):
        file = str(snapshot.others[config.bench_path]) if config else None
        workers.append(
            WorkerConfig(
                job=replace(job, bench=replace(job.bench, file=file)),
                software=software,
                stop_at_failure=station.rules.stop_at_first_failure,
                log=home / f"site-{number}.log",
                fixture=Fixture(number, _bench_id(config.real_addresses if config else [])),
            )
        )
    return workers


def _bench_id(addresses: Sequence[str]) -> str:
    """The same for the same instruments, whatever their file is called and whichever site it is."""
    return hashlib.sha256(" ".join(addresses).encode()).hexdigest()[:12] if addresses else ""


def _wait_for(sites: list[Site], lock: threading.Condition, tell: Callable[[str], None]) -> bool:
    """Returns whether their benches are simulated."""
    with lock:
        while not lock.wait_for(lambda: all(x.ready or x.broken for x in sites), 0.2):
            pass
        simulated = set()
        for site in sites:
            if site.ready is None:
                raise BadInput(site.broken)
            if site.ready.trouble:
                tell(f"Site {site.number} cannot open its bench: {site.ready.trouble}")
            site.tell = tell
            simulated.add(site.ready.simulated)
    if len(simulated) > 1:
        raise BadInput("some of these benches are simulated and some real; a lot cannot be both")
    return simulated.pop()


def _dismiss(sites: list[Site], lock: threading.Condition) -> None:
    with lock:
        for site in sites:
            site.dismiss()
    for site in sites:
        site.join()

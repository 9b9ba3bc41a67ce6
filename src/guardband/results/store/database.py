"""A store, opened: its transactions, its version, and what a station asks of it."""

import gzip
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.errors import BadInput
from guardband.results.attempts.order import in_order
from guardband.results.dispositions import is_a_disposition, parse_disposition
from guardband.results.parsing import parse_record
from guardband.results.record import Disposition, Record, StepEvent
from guardband.results.rows import RunRow
from guardband.results.selection import Selection
from guardband.results.steps.events import key_of
from guardband.results.store import reading, schema, steps, writing
from guardband.results.store.address import Address
from guardband.results.store.errors import StoreDown, StoreEmpty, StoreError, StoreRefused

_WAIT_SECONDS = 30
_UNSTORABLE = (sa.exc.StatementError, TypeError, ValueError, OverflowError)
# So that a server that has vanished from the network is given up, and not waited on for ever.
_TIMEOUTS = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "30000"}
# Any number will do, as long as every version of guardband takes the same lock.
_SCHEMA_LOCK = int.from_bytes(b"guardban")


class Store:
    """A store. It keeps no connection open, so it outlives an outage and any thread may use it.

    Every call may raise StoreDown or StoreRefused. The first one creates the schema, and the
    first that adds a run migrates it. With `read_only`, the database itself refuses any write,
    and one with no schema raises StoreEmpty.
    """

    def __init__(self, address: Address, read_only: bool = False) -> None:
        self.address, self._read_only = address, read_only
        self._engine = sa.create_engine(
            "sqlite://" if address.file else "postgresql+psycopg://",
            poolclass=sa.NullPool,
            hide_parameters=True,
        )
        sa.event.listen(self._engine, "do_connect", self._connect)

    def add(self, source: bytes, origin: Path) -> bool:
        """Add a record.json, a void or a reject, whole or not at all. False if it was there."""
        try:
            if is_a_disposition(origin):
                disposition = parse_disposition(source, origin)
                with self._current(writes=True) as connection:
                    return writing.add_disposition(connection, disposition)
            return self._add({origin: (parse_record(source, origin), source)})[origin]
        except _UNSTORABLE as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise BadInput(f"{origin} cannot be stored: {cause}") from None

    def add_many(self, sources: Mapping[Path, bytes]) -> Mapping[Path, bool | BadInput]:
        """What `add` gives or raises for each, in one transaction where all goes well."""
        try:
            return self._add({at: (parse_record(x, at), x) for at, x in sources.items()})
        except StoreError:
            raise
        except (BadInput, *_UNSTORABLE):
            outcomes: dict[Path, bool | BadInput] = {}
        for origin, source in sources.items():
            try:
                outcomes[origin] = self.add(source, origin)
            except StoreError:
                raise
            except BadInput as error:
                outcomes[origin] = error
        return outcomes

    def _add(self, runs: Mapping[Path, tuple[Record, bytes]]) -> dict[Path, bool]:
        with self._current(writes=True) as connection:
            added = dict(zip(runs, writing.add(connection, [*runs.values()]), strict=True))
            for origin, (record, _) in runs.items():
                # A run whose own folder could not take its record is recovered after it was stored.
                if not added[origin] and not record.aborted:
                    stored = gzip.decompress(reading.gzipped_record(connection, record.id) or b"")
                    if parse_record(stored, record.id) != record:
                        raise BadInput(
                            f"{origin} differs from the run {record.id} in the store, which is kept"
                        )
        return added

    def check(self) -> None:
        """Reach the store, and see that this version can use it."""
        with self.reading():
            pass

    def attempts(self, part: str, serial: str) -> list[RunRow]:
        """A unit's runs, oldest first. Partial and simulated ones are among them, marked."""
        return self._runs(Selection(part=part, serial=serial))

    def lot(self, part: str, lot: str) -> list[RunRow]:
        """A lot's runs, oldest first."""
        return self._runs(Selection(part=part, lot=lot))

    def with_dispositions(self, selection: Selection) -> tuple[list[RunRow], list[Disposition]]:
        """The runs as they were recorded, oldest first, and their voids and rejects."""
        with self.reading() as connection:
            runs = in_order(reading.runs(connection, selection).values())
            return runs, reading.dispositions(connection, selection) if runs else []

    def exchange_steps(
        self, part: str, simulated: bool, serial: str, own: Sequence[StepEvent]
    ) -> list[StepEvent]:
        """A unit's step events, as they stand after `own` have been committed."""
        with self._current(writes=False, needs_the_newest=True) as connection:
            known = steps.of_unit(connection, part, simulated, serial)
        if set(map(key_of, own)) <= set(map(key_of, known)):
            return known
        with self._current(writes=True) as connection:
            steps.add(connection, part, simulated, own)
        with self.reading() as connection:
            return steps.of_unit(connection, part, simulated, serial)

    def held_serials(self, part: str, simulated: bool) -> set[str]:
        with self._current(writes=False, needs_the_newest=True) as connection:
            return steps.held_serials(connection, part, simulated)

    def source(self, run_id: str) -> bytes:
        """The run's record.json, byte for byte."""
        with self.reading() as connection:
            gzipped = reading.gzipped_record(connection, run_id)
        if gzipped is None:
            raise BadInput(f"there is no run {run_id!r} in {self.address}")
        return gzip.decompress(gzipped)

    def record(self, run_id: str) -> Record:
        return parse_record(self.source(run_id), f"the run {run_id} in {self.address}")

    def reading(self) -> AbstractContextManager[Connection]:
        return self._current(writes=False)

    def _runs(self, selection: Selection) -> list[RunRow]:
        with self.reading() as connection:
            return in_order(reading.runs(connection, selection).values())

    @contextmanager
    def _current(self, writes: bool, needs_the_newest: bool = False) -> Iterator[Connection]:
        """A transaction on the present schema. Another version may migrate it at any time."""
        fit = (schema.REVISION,) if writes or needs_the_newest else schema.READABLE
        with self._transaction(writes) as connection:
            if (found := _revision(connection)) in fit:
                yield connection
                return
        if self._read_only:
            raise self._too_new(found) if found else StoreEmpty(f"{self.address} has no runs yet")
        with self._transaction(writes=True) as connection:
            self._migrate(connection)
        with self._transaction(writes) as connection:
            yield connection

    @contextmanager
    def _transaction(self, writes: bool) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                if self.address.file:
                    # A reader that turns into a writer is refused at once, and does not wait.
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
                elif self._read_only:
                    connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                elif writes:
                    # A station that dies in mid-write must not hold the others up.
                    for limit in ("lock_timeout", "idle_in_transaction_session_timeout"):
                        connection.exec_driver_sql(f"SET LOCAL {limit} = '{_WAIT_SECONDS}s'")
                yield connection
        except (sa.exc.DataError, sa.exc.IntegrityError):
            raise
        except (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.InternalError) as error:
            raise StoreDown(self._trouble(error.orig)) from None
        except sa.exc.DBAPIError as error:
            raise StoreRefused(self._trouble(error.orig)) from None
        except OSError as error:
            raise StoreDown(self._trouble(error.strerror)) from None

    def _connect(self, dialect: sa.Dialect, *_: object) -> object:
        """The password is given to the driver alone, and so is in no engine's URL or log."""
        if self.address.file is None:
            how = {**_TIMEOUTS, **self.address.server, **self.address.secrets}
            return dialect.loaded_dbapi.connect(**how, client_encoding="utf8")
        if self._read_only:
            # With no host, so that a share's two slashes stay in the path.
            path = quote(os.fsencode("/" + self.address.file.as_posix().removeprefix("/")))
            uri = f"file://{path}?mode=ro"
            return sqlite3.connect(uri, timeout=_WAIT_SECONDS, isolation_level=None, uri=True)
        self.address.file.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(self.address.file, timeout=_WAIT_SECONDS, isolation_level=None)
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def _migrate(self, connection: Connection) -> None:
        from alembic import command
        from alembic.config import Config
        from alembic.script import ScriptDirectory

        if self.address.file is None:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
        config = Config(attributes={"connection": connection})
        scripts = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", scripts.replace("%", "%%"))
        known = [each.revision for each in ScriptDirectory.from_config(config).walk_revisions()]
        if (found := _revision(connection)) not in (None, *known):
            raise self._too_new(found)
        command.upgrade(config, schema.REVISION)

    def _too_new(self, revision: str | None) -> StoreRefused:
        return StoreRefused(
            f"the store {self.address} has schema {revision}, and this guardband knows up to "
            f"{schema.REVISION}; it was left untouched, and needs a newer guardband"
        )

    def _trouble(self, error: object) -> str:
        cause = " ".join(str(error).partition("\n")[0].split())
        return f"cannot use the store {self.address}: {cause}"


def _revision(connection: Connection) -> str | None:
    if not sa.inspect(connection).has_table(schema.VERSION_TABLE):
        return None
    return connection.scalar(sa.select(schema.version))

"""A PostgreSQL server of one's own, on loopback, for the tests and the benchmarks."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import psycopg


class Server:
    # Every character that means something in a URL.
    password = "s3cr3t@:/?#&% tail"

    @staticmethod
    def binaries():
        """Their folder, or None. Debian keeps them off the PATH."""
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        found = shutil.which("initdb") or (debian and debian[-1])
        return Path(found).resolve().parent if found else None

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="guardband-postgres-"))
        self._names = itertools.count()
        self._how = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        (self._folder / "password").write_text(self.password)
        # PostgreSQL refuses to run as root.
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            self._how["user"] = "nobody"
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, "nobody")
        options = ["-U", "lab", "--pwfile=password", "-A", "password", "-E", "UTF8", "--no-locale"]
        subprocess.run(
            [self.binaries() / "initdb", "-D", "data", "--no-sync", *options],
            check=True,
            **self._how,
        )
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.start()
        return self

    def __exit__(self, *_):
        self._process.send_signal(getattr(signal, "SIGQUIT", signal.SIGTERM))
        self._process.wait(60)
        shutil.rmtree(self._folder, ignore_errors=True)

    def start(self):
        settings = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-c", "timezone=Asia/Tokyo"]
        command = [self.binaries() / "postgres", "-D", "data", *settings]
        self._process = None
        for _ in range(600):
            # After a kill it refuses to start until the last of the old processes has gone.
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._how)
            with suppress(psycopg.OperationalError), self.connect():
                return
            time.sleep(0.1)
        self._process.kill()
        raise RuntimeError("PostgreSQL did not start")

    def kill(self):
        """All of its processes at once, with no chance to tidy up."""
        with self.connect() as connection:
            query = "SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()"
            children = [pid for (pid,) in connection.execute(query)]
        self._process.kill()
        for pid in children:
            with suppress(OSError):
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self._process.wait()

    def connect(self, url="/postgres"):
        return psycopg.connect(
            host="127.0.0.1",
            port=self.port,
            user="lab",
            password=self.password,
            dbname=url.rpartition("/")[2],
            autocommit=True,
        )

    def new_database(self):
        """The URL of an empty one."""
        name = f"results{next(self._names)}"
        with self.connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://lab:{quote(self.password, safe='')}@127.0.0.1:{self.port}/{name}"

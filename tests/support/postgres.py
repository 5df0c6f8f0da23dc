"""A PostgreSQL cluster of the tests' own, and the fixtures that give each test an empty store."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support.live import children_of, wait_for

_START_SECONDS = 60


def find_programs():
    """The folder that holds initdb and postgres, or None."""
    on_path = shutil.which("initdb")
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    found = debian[-1] if debian else on_path and Path(on_path).resolve()
    return found.parent if found and find_spec("psycopg") else None


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def require(found, what):
    """Skip the test if a program is missing, except in CI, which installs it."""
    if not found and os.environ.get("CI"):
        pytest.fail(f"{what} is not installed, and CI may not skip its tests")
    if not found:
        pytest.skip(f"{what} is not installed")
    return found


class Cluster:
    """On a free loopback port, with a random password."""

    def __init__(self, folder, programs):
        self._folder, self._programs = folder, programs
        self._password = secrets.token_hex(16)
        self._process = None
        self._port = free_port()
        (folder / "password").write_text(self._password)
        # PostgreSQL refuses to run as root.
        self._account = {}
        if os.geteuid() == 0:
            import pwd

            nobody = pwd.getpwnam("nobody")
            self._account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (folder, folder / "password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        options = "-D data -U postgres -A scram-sha-256 --pwfile password -E UTF8 --no-locale --no-sync"
        subprocess.run(
            [programs / "initdb", *options.split()],
            cwd=folder,
            check=True,
            capture_output=True,
            **self._account,
        )

    def start(self):
        import psycopg

        options = f"-D data -h 127.0.0.1 -p {self._port} -c unix_socket_directories= -c shared_buffers=32MB"
        with (self._folder / "log").open("ab") as log:
            command = [self._programs / "postgres", *options.split()]
            self._process = subprocess.Popen(command, cwd=self._folder, stderr=log, **self._account)
        deadline = time.monotonic() + _START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                return psycopg.connect(self.url("postgres")).close()
            except psycopg.OperationalError:
                time.sleep(0.05)
        raise RuntimeError(f"PostgreSQL did not start:\n{(self._folder / 'log').read_text()}")

    def stop(self):
        """An immediate shutdown: connections drop, and the next start recovers as after a crash."""
        if self._process is not None:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait(_START_SECONDS)

    def url(self, database):
        return f"postgresql://postgres:{self._password}@127.0.0.1:{self._port}/{database}"

    def execute(self, statement):
        import psycopg

        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, folder=None, **defaults):
        """Its files go in `folder` if one is given, and its sessions start with the settings `defaults`."""
        name = f"store_{secrets.token_hex(4)}"
        if folder:
            folder.mkdir(mode=0o700)
            os.chown(folder, self._account.get("user", -1), -1)
            self.execute(f"CREATE TABLESPACE {name} LOCATION '{folder}'")
        self.execute(f"CREATE DATABASE {name}" + (f" TABLESPACE {name}" if folder else ""))
        for setting, value in defaults.items():
            self.execute(f"ALTER DATABASE {name} SET {setting} = '{value}'")
        return self.url(name)

    @contextmanager
    def frozen(self):
        """Its processes stand still, while their connections stay open."""
        self._process.send_signal(signal.SIGSTOP)
        backends = children_of(self._process.pid)
        try:
            _signal_each(backends, signal.SIGSTOP)
            yield
        finally:
            _signal_each([*backends, self._process.pid], signal.SIGCONT)

    @contextmanager
    def pooled(self, url, *settings):
        """The address of the same database through a PgBouncer with these lines of settings."""
        program = require(shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer"), "PgBouncer")
        port = free_port()
        (self._folder / f"{port}.users").write_text(f'"postgres" "{self._password}"\n')
        lines = [
            *("[databases]", f"* = host=127.0.0.1 port={self._port}", "[pgbouncer]", "unix_socket_dir ="),
            *("listen_addr = 127.0.0.1", f"listen_port = {port}", "auth_type = scram-sha-256"),
            *(f"auth_file = {port}.users", *settings),
        ]
        (self._folder / f"{port}.ini").write_text("\n".join(lines) + "\n")
        with subprocess.Popen([program, "-q", f"{port}.ini"], cwd=self._folder, **self._account) as pooler:
            try:
                wait_for(lambda: _listens(port), "PgBouncer to start", _START_SECONDS)
                yield url.replace(f":{self._port}/", f":{port}/")
            finally:
                pooler.kill()


def _signal_each(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running_cluster():
    programs = require(find_programs(), "PostgreSQL or the postgres extra")
    # Not under tmp_path, which the cluster's own account may not enter.
    with tempfile.TemporaryDirectory(prefix="greybox-postgres-") as folder:
        cluster = Cluster(Path(folder), programs)
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture(scope="session")
def postgres():
    with running_cluster() as cluster:
        yield cluster


def _empty_store(request, folder):
    if request.param == "sqlite":
        return f"sqlite:///{folder / 'greybox.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty store, once on each database."""
    return _empty_store(request, tmp_path)


@pytest.fixture(params=["sqlite", "postgresql"], scope="module")
def module_database_url(request, tmp_path_factory):
    """The same, shared by a module's tests."""
    return _empty_store(request, tmp_path_factory.mktemp("store"))

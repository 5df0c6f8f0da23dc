"""A PostgreSQL cluster of the tests' own, and the fixtures that give each test an empty store."""

import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

_START_SECONDS = 60


def find_programs():
    """The folder that holds initdb and postgres, or None."""
    on_path = shutil.which("initdb")
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    found = debian[-1] if debian else on_path and Path(on_path).resolve()
    return found.parent if found and find_spec("psycopg") else None


class Cluster:
    """On a free loopback port, with a random password."""

    def __init__(self, folder, programs):
        self._folder, self._programs = folder, programs
        self._password = secrets.token_hex(16)
        self._process = None
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self._port = probe.getsockname()[1]
        (folder / "password").write_text(self._password)
        # PostgreSQL refuses to run as root.
        self._account = {}
        if os.geteuid() == 0:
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

    def new_database(self):
        import psycopg

        name = f"store_{secrets.token_hex(4)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)


@contextmanager
def running_cluster():
    programs = find_programs()
    if programs is None:
        reason = "PostgreSQL or the postgres extra is not installed"
        if os.environ.get("CI"):
            pytest.fail(f"{reason}, and CI may not skip its tests")
        pytest.skip(reason)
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

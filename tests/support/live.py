"""Real `greybox serve` and `greybox worker` processes, on free loopback ports."""

import json
import os
import secrets
import ssl
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path

import httpx

# Generous, for a loaded machine; nothing waits this long unless it is broken.
PATIENCE_SECONDS = 180


def wait_for(condition, what="the condition", seconds=PATIENCE_SECONDS):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if value := condition():
            return value
        time.sleep(0.05)
    raise TimeoutError(f"waited {seconds} s for {what}")


def environment(database_url, **settings):
    """Settings are given by field (`job_seconds=5`) or by variable (`GREYBOX_JOB_SECONDS="5"`)."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GREYBOX_")}
    given = {name if name.isupper() else f"GREYBOX_{name.upper()}": str(v) for name, v in settings.items()}
    return {**inherited, "GREYBOX_DATABASE_URL": database_url, **given}


def greybox(database_url, *arguments, **settings):
    """Run a command on the store to its end."""
    command = [sys.executable, "-m", "server", *map(str, arguments)]
    env = environment(database_url, **settings)
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE_SECONDS)


def children_of(pid):
    """The living child processes, on Linux."""
    return [int(path.name) for path in Path("/proc").glob("[0-9]*") if _living_parent(path.name) == pid]


def is_alive(pid):
    return _living_parent(pid) is not None


def is_asleep(pid):
    return _state_and_parent(pid)[0] == "S"


def _living_parent(pid):
    state, parent = _state_and_parent(pid)
    return None if state in "ZX" else int(parent)


def _state_and_parent(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return "X", 0


class Process:
    """A long-running command that can be killed and started again. As a context, it is killed on exit."""

    ready_message = "worker started"

    def __init__(self, folder, database_url=None, arguments=("worker",), **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.database_url = database_url or f"sqlite:///{self.folder / 'greybox.db'}"
        self.arguments = list(map(str, arguments))
        self.env = environment(self.database_url, **settings)
        self.log_path = self.folder / f"{self.arguments[0]}-{secrets.token_hex(4)}.log"
        self.log_path.touch()
        self.process = None

    def __enter__(self):
        try:
            self.start().wait_until_ready()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def child(self):
        """The pid of its one child process, once that exists."""
        (pid,) = wait_for(lambda: children_of(self.process.pid), "a child process")
        return pid

    def start(self):
        self._earlier_lines = len(self.log())
        with self.log_path.open("ab") as log:
            command = [sys.executable, "-m", "server", *self.arguments]
            self.process = subprocess.Popen(command, cwd=self.folder, env=self.env, stdout=log, stderr=log)
        return self

    def wait_until_ready(self):
        def announcement():
            if self.process.poll() is not None:
                raise RuntimeError(f"greybox {self.arguments[0]} ended:\n{self.log_path.read_text()}")
            lines = self.log()[self._earlier_lines :]
            return next((line for line in lines if line["message"] == self.ready_message), None)

        return wait_for(announcement, f"greybox {self.arguments[0]} to start")

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """Ask it to stop, and give its exit code."""
        self.process.terminate()
        return self.process.wait(PATIENCE_SECONDS)

    def log(self):
        lines = self.log_path.read_text().splitlines()
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]


class LiveServer(Process):
    ready_message = "listening"

    def __init__(self, folder, database_url=None, arguments=(), **settings):
        super().__init__(folder, database_url, ["serve", *arguments, "--port=0"], **settings)
        self._clients = []
        # No authority at all: plain HTTP needs none, and a test of TLS adds its own.
        self.trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        self.kill()

    def wait_until_ready(self):
        self.url = super().wait_until_ready()["url"]
        # A restart comes back on the same port.
        if self.arguments[-1] == "--port=0":
            self.arguments[-1] = f"--port={self.url.rpartition(':')[2]}"

    @cached_property
    def operator_token(self):
        from server.exchange.access import tokens
        from server.store.engine import Database
        from shared_schema.messages import NewToken

        with closing(Database(self.database_url)) as database, database.write() as session:
            return tokens.issue(session, None, NewToken(role="operator"), 1).token

    def client(self, token=None, **options):
        """An httpx client on the server's root; paths start with /api/v1."""
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        options = {"verify": self.trust, "timeout": PATIENCE_SECONDS, **options}
        self._clients.append(httpx.Client(base_url=self.url, headers=headers, trust_env=False, **options))
        return self._clients[-1]


@contextmanager
def live_server(folder, database_url=None, **settings):
    """A started server with its worker, on SQLite in `folder` unless a store is named."""
    with LiveServer(folder, database_url, **settings) as server:
        yield server

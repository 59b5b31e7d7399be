"""Throwaway PostgreSQL and NATS servers on loopback, for the cluster's tests and benchmarks."""

import os
import shutil
import socket
import subprocess
import sys
import time
from itertools import count
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, Self

USER, PASSWORD = "hub", "only-for-tests"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def _program(name: str, *folders: Path) -> str:
    found = shutil.which(name, path=os.pathsep.join([*map(str, folders), os.environ["PATH"]]))
    if found is None:
        raise FileNotFoundError(f"{name} is not installed")
    return found


class _Server:
    def __init__(self) -> None:
        self.folder = Path(mkdtemp(prefix="hub-server-"))
        self.port = free_port()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.crash()
        shutil.rmtree(self.folder)

    def start(self) -> None:
        raise NotImplementedError

    def crash(self) -> None:
        raise NotImplementedError


class Postgres(_Server):
    """It asks for a password. `tls` is a certificate and its key, and makes it insist on TLS."""

    def __init__(self, tls: tuple[bytes, bytes] | None = None) -> None:
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._initdb, self._control = (_program(name, *installed) for name in ("initdb", "pg_ctl"))
        super().__init__()
        self._names = count()
        self._data = self.folder / "data"
        self._write("password", PASSWORD.encode())
        # A locale whose order is not by code point, as most real servers have.
        locale = ("--locale=C", "--encoding=UTF8", "--locale-provider=icu", "--icu-locale=en")
        options = ("--auth=scram-sha-256", "--pwfile=password", "--no-sync", *locale)
        self._run(self._initdb, "-D", self._data, "-U", USER, *options)
        settings = f"port={self.port}\nlisten_addresses='127.0.0.1'\nunix_socket_directories=''\n"
        if tls:
            self._write("data/server.crt", tls[0])
            self._write("data/server.key", tls[1])
            self._write("data/pg_hba.conf", b"hostssl all all 127.0.0.1/32 scram-sha-256\n")
            settings += "ssl=on\n"
        self._write("data/postgresql.auto.conf", settings.encode())

    def start(self) -> None:
        self._run(self._control, "start", "--wait", "-D", self._data, "-l", self.folder / "log")

    def crash(self) -> None:
        """With no checkpoint, so that the next start recovers from the log."""
        if (self._data / "postmaster.pid").exists():
            self._run(self._control, "stop", "--mode=immediate", "--wait", "-D", self._data)

    def new_database(self) -> str:
        """Its URL."""
        import psycopg

        name, server = f"hub_{next(self._names)}", f"{USER}:{PASSWORD}@127.0.0.1:{self.port}"
        with psycopg.connect(f"postgresql://{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}".encode())
        return f"postgresql://{server}/{name}"

    def _write(self, name: str, content: bytes) -> None:
        path = self.folder / name
        path.write_bytes(content)
        path.chmod(0o600)
        if os.geteuid() == 0:
            for each in (path, self.folder):
                shutil.chown(each, "postgres")

    def _run(self, *command: object) -> None:
        # PostgreSQL refuses to run as root.
        user: dict[str, Any] = {"user": "postgres"} if os.geteuid() == 0 else {}
        arguments = list(map(str, command))
        subprocess.run(arguments, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, **user)


class Nats(_Server):
    """It asks for a password."""

    def __init__(self, *options: str) -> None:
        self._command = [_program("nats-server", Path(sys.executable).parent), *options]
        super().__init__()
        self.url = f"nats://{USER}:{PASSWORD}@127.0.0.1:{self.port}"

    def start(self) -> None:
        options = ["-a", "127.0.0.1", "-p", str(self.port), "--user", USER, "--pass", PASSWORD]
        self.process = subprocess.Popen([*self._command, *options], stderr=subprocess.DEVNULL)
        deadline = time.monotonic() + 20
        while time.monotonic() < deadline and self.process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)
        raise RuntimeError("nats-server did not start")

    def crash(self) -> None:
        self.process.kill()
        self.process.wait()

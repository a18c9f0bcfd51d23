"""Starts the server that TYPELOG_SERVER names, and gives one face to the ways of reaching a database."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, Protocol

from typedb.driver import Credentials, DriverOptions, DriverTlsConfig, TransactionType, TypeDB

SCHEMA = """define entity account, owns name @key, owns visits;
    attribute name, value string; attribute visits, value integer;"""
SET = """given $name: string, $n: integer;
    put $a isa account, has name == $name; update $a has visits == $n;"""
TOTAL = "match $a isa account, has visits $v; reduce $n = sum($v);"

Rows = list[dict[str, Any]]


@dataclass
class Server:
    address: str
    http_address: str
    password: str
    pid: int

    def processor_seconds(self) -> float:
        # Linux's clock for another process, as clock_getcpuclockid gives it.
        return time.clock_gettime((~self.pid << 3) | 2)

    def heap_megabytes(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0]) / 1024


@contextmanager
def serve(folder: Path) -> Iterator[Server]:
    password, free_port = os.urandom(16).hex(), "127.0.0.1:0"
    command = [os.environ["TYPELOG_SERVER"], "--data", str(folder)]
    command += ["--address", free_port, "--http-address", free_port]
    environment = os.environ | {"TYPELOG_PASSWORD": password}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            address, url = (process.stdout.readline().split()[1] for _ in range(2))
            yield Server(address, url.removeprefix("http://"), password, process.pid)
        finally:
            process.terminate()


class Client(Protocol):
    def transaction(self, kind: str) -> AbstractContextManager[Any]:
        """One that is not for reading commits at its end."""

    def run(self, tx: Any, query: str, rows: Rows | None = None) -> None:
        """Leaves the answers unread."""

    def number(self, tx: Any, query: str, rows: Rows | None = None) -> int:
        """The `$n` of the one answer."""


class ByDriver:
    def __init__(self, server: Server, name: str) -> None:
        credentials = Credentials("admin", server.password)
        self.driver = TypeDB.driver(server.address, credentials, DriverOptions(DriverTlsConfig.disabled()))
        self.driver.databases.create(name)
        self.name = name

    @contextmanager
    def transaction(self, kind: str) -> Iterator[Any]:
        with self.driver.transaction(self.name, TransactionType[kind.upper()]) as tx:
            yield tx
            if kind != "read":
                tx.commit()

    def run(self, tx: Any, query: str, rows: Rows | None = None) -> None:
        tx.query(query, given_rows=rows)

    def number(self, tx: Any, query: str, rows: Rows | None = None) -> int:
        (row,) = tx.query(query, given_rows=rows).resolve()
        return row.get("n").try_get_integer()


class ByHttp:
    def __init__(self, server: Server, name: str) -> None:
        self.connection, self.name = HTTPConnection(server.http_address), name
        self.headers: dict[str, str] = {}
        token = self.post("signin", username="admin", password=server.password)["token"]
        self.headers["Authorization"] = f"Bearer {token}"
        self.post(f"databases/{name}")

    def post(self, path: str, **body: Any) -> Any:
        self.connection.request("POST", f"/v1/{path}", json.dumps(body).encode(), self.headers)
        response = self.connection.getresponse()
        text = response.read().decode()
        if response.status not in (200, 206):
            raise RuntimeError(text)
        return json.loads(text or "null")

    @contextmanager
    def transaction(self, kind: str) -> Iterator[Any]:
        opened = self.post("transactions/open", databaseName=self.name, transactionType=kind)
        path = f"transactions/{opened['transactionId']}"
        yield path
        self.post(f"{path}/{'close' if kind == 'read' else 'commit'}")

    def run(self, tx: Any, query: str, rows: Rows | None = None) -> None:
        self.post(f"{tx}/query", query=query, givenRows=rows, queryOptions={"answerCountLimit": 0})

    def number(self, tx: Any, query: str, rows: Rows | None = None) -> int:
        (row,) = self.post(f"{tx}/query", query=query, givenRows=rows)["answers"]
        return row["data"]["n"]["value"]


class InProcess:
    def __init__(self, path: Path) -> None:
        import typelog  # Here, so that the soak runs without it.

        self.db = typelog.open(path)

    def transaction(self, kind: str) -> AbstractContextManager[Any]:
        return {"read": self.db.read, "write": self.db.write, "schema": self.db.write_schema}[kind]()

    def run(self, tx: Any, query: str, rows: Rows | None = None) -> None:
        tx.run(query, given=rows)

    def number(self, tx: Any, query: str, rows: Rows | None = None) -> int:
        (row,) = tx.run(query, given=rows)
        return row["n"]


def define_schema(client: Client) -> None:
    with client.transaction("schema") as tx:
        client.run(tx, SCHEMA)

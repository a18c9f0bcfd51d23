"""Starts servers on free ports of loopback. `run`, beside this file, sets up the environment."""

import json
import os
import subprocess
import time
from contextlib import closing
from http.client import HTTPConnection

import pytest
from typedb.driver import (
    Credentials,
    DriverOptions,
    DriverTlsConfig,
    TransactionOptions,
    TransactionType,
    TypeDB,
    TypeDBDriverException,
)

BINARY = os.environ["TYPELOG_SERVER"]
PASSWORD = "open sesame"
PORTS = ["--address", "127.0.0.1:0", "--http-address", "127.0.0.1:0"]
READ, WRITE, SCHEMA = TransactionType.READ, TransactionType.WRITE, TransactionType.SCHEMA
TYPES = """define attribute name, value string; attribute age, value integer;
    entity person, owns name @key, owns age, plays knows:who; relation knows, relates who @card(1..);
    fun adults() -> { person }: match $p isa person, has age >= 18; return { $p };"""
ENDLESS = """with fun upwards($n: integer) -> { integer }:
        match { let $m = $n; } or { let $m in upwards($n + 1); }; return { $m };
    match let $n in upwards(0); reduce $all = count;"""
COUNT = "match $p isa person; reduce $n = count;"


class Server:
    def __init__(self, flags, password):
        environment = {name: value for name, value in os.environ.items() if name != "TYPELOG_PASSWORD"}
        environment |= {"TYPELOG_PASSWORD": password} if password else {}
        storage = [] if "--data" in flags else ["--in-memory"]
        command = [BINARY, *PORTS, *storage, *map(str, flags)]
        self.process = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        self.printed = {}
        for line in iter(self.process.stdout.readline, "ready\n"):
            assert line, "the server did not start"
            self.printed.update([line.rstrip().split(": ")])
        self.address, self.url = self.printed["address"], self.printed["http"]
        self.http_address = self.url.split("//")[1]
        self.password, self.token, self.drivers = password or self.printed["password"], None, []

    def connect(self, password=None, tls=None, address=None):
        options = DriverOptions(tls or DriverTlsConfig.disabled())
        driver = TypeDB.driver(
            address or self.address, Credentials("admin", password or self.password), options
        )
        self.drivers.append(driver)
        return driver

    def database(self):
        """A driver, once the database `db` has been made."""
        driver = self.connect()
        driver.databases.create("db")
        commit(driver, TYPES, kind=SCHEMA)
        return driver

    def request(self, method, path, body=None, **headers):
        """Gives the status, the body and the headers."""
        with closing(HTTPConnection(self.http_address, timeout=60)) as connection:
            data = body if body is None or isinstance(body, bytes) else json.dumps(body)
            connection.request(method, f"/v1/{path}", data, headers)
            response = connection.getresponse()
            text = response.read().decode()
        is_json = response.headers["Content-Type"] == "application/json"
        return response.status, json.loads(text) if is_json else text, response.headers

    def sign_in(self, password=None):
        return self.request("POST", "signin", {"username": "admin", "password": password or self.password})[
            :2
        ]

    def bearer(self):
        self.token = self.token or self.sign_in()[1]["token"]
        return f"Bearer {self.token}"

    def call(self, method, path, body=None):
        return self.request(method, path, body, Authorization=self.bearer())[:2]

    def query(self, kind, query, **more):
        return self.call(
            "POST", "query", {"databaseName": "db", "transactionType": kind, "query": query} | more
        )

    def begin(self, kind, **options):
        body = {"databaseName": "db", "transactionType": kind, "transactionOptions": options}
        return self.call("POST", "transactions/open", body)

    def is_working(self):
        """Whether any of its threads runs, or waits to run, for most of a moment."""
        tasks, busy = f"/proc/{self.process.pid}/task", 0
        for _ in range(10):
            states = subprocess.run(
                f"cat {tasks}/*/stat", shell=True, capture_output=True, check=False
            ).stdout
            busy += b") R " in states
            time.sleep(0.01)
        return busy > 5

    def stop(self):
        for driver in self.drivers:
            driver.close()
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()


@pytest.fixture
def start():
    servers = []

    def start(*flags, password=PASSWORD):
        servers.append(Server(flags, password))
        return servers[-1]

    yield start
    for server in servers:
        server.stop()


@pytest.fixture
def server(start):
    return start()


def begin(driver, kind, database="db", **options):
    return driver.transaction(database, kind, TransactionOptions(**options))


def commit(driver, query, given=None, kind=WRITE):
    with begin(driver, kind) as tx:
        tx.query(query, given_rows=given).resolve()
        tx.commit()


def read(driver, query, given=None, database="db"):
    with begin(driver, READ, database) as tx:
        return list(tx.query(query, given_rows=given).resolve())


def count(driver, database="db"):
    return read(driver, COUNT, database=database)[0].get("n").get()


def add_people(driver, names):
    commit(
        driver, "given $n: string; insert $_ isa person, has name == $n;", [{"n": str(it)} for it in names]
    )


def fails(saying):
    return pytest.raises(TypeDBDriverException, match=saying)


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)

#!/usr/bin/env python3
"""What the server adds: each task through TypeDB's Python driver, beside the same in process.

TYPELOG_SERVER names the binary, and the packages `typedb-driver` and `typelog` must be installed. With
--soak it instead holds many clients that mix reads and puts, and fails on any error but a conflict, a
broken key, a lost update, or memory that grows. It reads /proc, so it needs Linux.
"""

import argparse
import json
import multiprocessing
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from typedb.driver import (
    Credentials,
    Driver,
    DriverOptions,
    DriverTlsConfig,
    TransactionType,
    TypeDB,
    TypeDBDriverException,
)

SCHEMA = """define entity account, owns name @key, owns visits;
    attribute name, value string; attribute visits, value integer;"""
LOAD = "given $name: string, $n: integer; insert $a isa account, has name == $name, has visits == $n;"
LOOK_UP = "given $name: string; match $a isa account, has name == $name, has visits $n; select $n;"
SET = """given $name: string, $n: integer;
    put $a isa account, has name == $name; update $a has visits == $n;"""
TOTAL = "match $a isa account, has visits $v; reduce $n = sum($v);"
LOAD_ROWS, LOOK_UPS, COMMITS, ROUNDS = 100_000, 2000, 300, 3
SOAK_KEYS, SOAK_PROCESSES = 500, 4

Rows = list[dict[str, Any]]


@dataclass
class Server:
    address: str
    password: str
    pid: int

    def connect(self) -> Driver:
        options = DriverOptions(DriverTlsConfig.disabled())
        return TypeDB.driver(self.address, Credentials("admin", self.password), options)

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
            yield Server(process.stdout.readline().split()[1], password, process.pid)
        finally:
            process.terminate()


class Engine(Protocol):
    def reading(self) -> AbstractContextManager[Any]: ...

    def number(self, tx: Any, query: str, rows: Rows | None = None) -> int:
        """The `$n` of the one answer."""

    def commit(self, query: str, rows: Rows) -> None: ...


class Remote:
    def __init__(self, driver: Driver, name: str) -> None:
        self.driver, self.name = driver, name

    def create(self) -> "Remote":
        self.driver.databases.create(self.name)
        with self.driver.transaction(self.name, TransactionType.SCHEMA) as tx:
            tx.query(SCHEMA)
            tx.commit()
        return self

    def reading(self) -> AbstractContextManager[Any]:
        return self.driver.transaction(self.name, TransactionType.READ)

    def number(self, tx: Any, query: str, rows: Rows | None = None) -> int:
        (row,) = tx.query(query, given_rows=rows).resolve()
        return row.get("n").try_get_integer()

    def commit(self, query: str, rows: Rows) -> None:
        with self.driver.transaction(self.name, TransactionType.WRITE) as tx:
            tx.query(query, given_rows=rows)
            tx.commit()


class InProcess:
    def __init__(self, path: Path) -> None:
        import typelog  # Here, so that --soak runs without it.

        self.db = typelog.open(path)
        self.db.run(SCHEMA)

    def reading(self) -> AbstractContextManager[Any]:
        return self.db.read()

    def number(self, tx: Any, query: str, rows: Rows | None = None) -> int:
        (row,) = tx.run(query, given=rows)
        return row["n"]

    def commit(self, query: str, rows: Rows) -> None:
        self.db.run(query, given=rows)


def account(number: int) -> dict[str, Any]:
    return {"name": f"account-{number * 7919 % LOAD_ROWS}"}


def run_tasks(engine: Engine, clock: Callable[[], float]) -> dict[str, tuple[float, float]]:
    """For each task, the microseconds of one operation by the wall and by `clock`."""
    rows = [account(n) | {"n": n} for n in range(LOAD_ROWS)]
    times = {}

    @contextmanager
    def timed(task: str, operations: int) -> Iterator[None]:
        wall, other = time.perf_counter(), clock()
        yield
        times[task] = ((time.perf_counter() - wall) / operations * 1e6, (clock() - other) / operations * 1e6)

    with timed("given load, a row", LOAD_ROWS):
        engine.commit(LOAD, rows)
    with timed("look-up in an open transaction", LOOK_UPS), engine.reading() as tx:
        for n in range(LOOK_UPS):
            assert engine.number(tx, LOOK_UP, [account(n)]) == n
    with timed("look-up in its own transaction", LOOK_UPS):
        for n in range(LOOK_UPS):
            with engine.reading() as tx:
                assert engine.number(tx, LOOK_UP, [account(n)]) == n
    with timed("small commit", COMMITS):
        for n in range(COMMITS):
            engine.commit(SET, [account(n) | {"n": n + 1}])
    with engine.reading() as tx:
        assert engine.number(tx, TOTAL) == sum(range(LOAD_ROWS)) + COMMITS
    return times


def compare(server: Server, folder: Path) -> dict[str, Any]:
    local, remote = [], []
    with server.connect() as driver:
        for round_number in range(ROUNDS):
            name = f"round-{round_number}"
            local.append(run_tasks(InProcess(folder / name), time.process_time))
            remote.append(run_tasks(Remote(driver, name).create(), server.processor_seconds))
    print(f"{'microseconds':32}{'in process':>12}{'by driver':>12}{'ratio':>8}{'server CPU':>12}")
    results = {}
    for task in local[0]:
        inside, outside, processor = (
            statistics.median(times[task][part] for times in rounds)
            for rounds, part in ((local, 0), (remote, 0), (remote, 1))
        )
        print(f"{task:32}{inside:12.2f}{outside:12.2f}{outside / inside:8.1f}{processor:12.2f}")
        results[task] = {"in_process": inside, "by_driver": outside, "server_processor": processor}
    return results


def soak_client(server: Server, seed: int, until: float) -> Counter[str]:
    """Each write puts an account and adds one visit, so the visits must sum to the commits."""
    visit = """given $name: string; put $a isa account, has name == $name;"""
    old = "given $name: string; match $a has name == $name, has visits $v; reduce $n = sum($v);"
    chance, counts = random.Random(seed), Counter[str]()
    with server.connect() as driver:
        engine = Remote(driver, "soak")
        while time.time() < until:
            key = account(chance.randrange(SOAK_KEYS))
            if chance.random() < 0.5:
                with engine.reading() as tx:
                    owners = "given $name: string; match $a has name == $name; reduce $n = count;"
                    assert engine.number(tx, owners, [key]) <= 1, f"two accounts have the key {key}"
                counts["reads"] += 1
                continue
            try:
                with driver.transaction("soak", TransactionType.WRITE) as tx:
                    tx.query(visit, given_rows=[key])
                    tx.query(SET, given_rows=[key | {"n": engine.number(tx, old, [key]) + 1}])
                    tx.commit()
                counts["commits"] += 1
            except TypeDBDriverException as error:
                if "STC2" not in str(error):
                    raise RuntimeError(str(error)) from None
                counts["conflicts"] += 1
    return counts


def soak_process(server: Server, seeds: range, until: float) -> Counter[str]:
    with ThreadPoolExecutor(len(seeds)) as pool:
        return sum(pool.map(lambda seed: soak_client(server, seed, until), seeds), Counter())


def soak(server: Server, clients: int, seconds: float) -> dict[str, Any]:
    with server.connect() as driver:
        engine, until, memory = Remote(driver, "soak").create(), time.time() + seconds, []
        with ProcessPoolExecutor(SOAK_PROCESSES, multiprocessing.get_context("spawn")) as pool:
            shares = [range(first, clients, SOAK_PROCESSES) for first in range(SOAK_PROCESSES)]
            running = [pool.submit(soak_process, server, seeds, until) for seeds in shares if seeds]
            while time.time() < until:
                memory.append(server.heap_megabytes())
                time.sleep(seconds / 120)
            counts = sum((future.result() for future in running), Counter[str]())
        with engine.reading() as tx:
            visits = engine.number(tx, TOTAL)
            accounts = engine.number(tx, "match $a isa account; reduce $n = count;")
            names = engine.number(tx, "match $_ isa account, has name $name; reduce $n = count($name);")
    size = len(memory) // 4
    quarters = [round(statistics.median(memory[size * at : size * (at + 1)]), 1) for at in range(4)]
    print(f"{clients} clients, {seconds:g} s: {dict(counts)}; heap by quarter, in MB: {quarters}")
    if accounts != names:
        sys.exit(f"a key is broken: {accounts} accounts have {names} names")
    if not 0 < visits == counts["commits"]:
        sys.exit(f"{counts['commits']} commits made {visits} visits")
    # The first quarter is for warming up.
    if quarters[3] > quarters[1] * 1.25:
        sys.exit("memory grew")
    return dict(counts) | {"heap_megabytes": quarters}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soak", type=float, nargs="?", const=60, metavar="SECONDS")
    parser.add_argument("--clients", type=int, default=64)
    parser.add_argument("--json", type=Path, metavar="FILE")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, serve(Path(scratch, "data")) as server:
        results = soak(server, args.clients, args.soak) if args.soak else compare(server, Path(scratch))
    if args.json:
        args.json.write_text(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""What the server adds: each task through TypeDB's Python driver and over HTTP, beside the same in process.

TYPELOG_SERVER names the binary, and the packages `typedb-driver` and `typelog` must be installed.
"""

import argparse
import json
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from clients import SET, TOTAL, ByDriver, ByHttp, Client, InProcess, Server, define_schema, serve

LOAD = "given $name: string, $n: integer; insert $a isa account, has name == $name, has visits == $n;"
LOOK_UP = "given $name: string; match $a isa account, has name == $name, has visits $n; select $n;"
LOAD_ROWS, LOOK_UPS, COMMITS = 100_000, 1000, 200


def account(number: int) -> dict[str, Any]:
    return {"name": f"account-{number * 7919 % LOAD_ROWS}"}


def run_tasks(client: Client, server: Server) -> dict[str, tuple[float, float]]:
    """For each task, the microseconds that one operation takes, and those that the server computes for."""
    rows = [account(n) | {"n": n} for n in range(LOAD_ROWS)]
    times = {}

    @contextmanager
    def timed(task: str, operations: int) -> Iterator[None]:
        wall, processor = time.perf_counter(), server.processor_seconds()
        yield
        wall, processor = time.perf_counter() - wall, server.processor_seconds() - processor
        times[task] = (wall / operations * 1e6, processor / operations * 1e6)

    define_schema(client)
    with timed("given load, a row", LOAD_ROWS), client.transaction("write") as tx:
        client.run(tx, LOAD, rows)
    with timed("look-up in an open transaction", LOOK_UPS), client.transaction("read") as tx:
        for n in range(LOOK_UPS):
            assert client.number(tx, LOOK_UP, [account(n)]) == n
    with timed("look-up in its own transaction", LOOK_UPS):
        for n in range(LOOK_UPS):
            with client.transaction("read") as tx:
                assert client.number(tx, LOOK_UP, [account(n)]) == n
    with timed("small commit", COMMITS):
        for n in range(COMMITS):
            with client.transaction("write") as tx:
                client.run(tx, SET, [account(n) | {"n": n + 1}])
    with client.transaction("read") as tx:
        assert client.number(tx, TOTAL) == sum(range(LOAD_ROWS)) + COMMITS
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--json", type=Path, metavar="FILE")
    args = parser.parse_args()
    samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as scratch, serve(Path(scratch, "data")) as server:
        for number in range(args.rounds):
            clients: dict[str, Client] = {
                "in process": InProcess(Path(scratch, f"local-{number}")),
                "driver": ByDriver(server, f"driver-{number}"),
                "HTTP": ByHttp(server, f"http-{number}"),
            }
            for name, client in clients.items():
                for task, (wall, processor) in run_tasks(client, server).items():
                    samples[task][name].append(wall)
                    if not isinstance(client, InProcess):
                        samples[task][f"{name}: server"].append(processor)

    medians = {
        task: {name: statistics.median(it) for name, it in row.items()} for task, row in samples.items()
    }
    print(f"{'microseconds':32}" + "".join(f"{name:>16}" for name in next(iter(medians.values()))))
    for task, row in medians.items():
        print(f"{task:32}" + "".join(f"{median:16.2f}" for median in row.values()))
    if args.json:
        args.json.write_text(json.dumps(medians, indent=2))


if __name__ == "__main__":
    main()

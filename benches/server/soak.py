#!/usr/bin/env python3
"""Holds many clients that mix reads and puts, half through TypeDB's Python driver and half over HTTP.

It fails on any error but a conflict, a broken key, a lost update, or memory that grows. TYPELOG_SERVER names
the binary. It reads /proc, so it needs Linux.
"""

import argparse
import json
import multiprocessing
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

from clients import SET, TOTAL, ByDriver, ByHttp, Client, Server, define_schema, serve

OWNERS = "given $name: string; match $a has name == $name; reduce $n = count;"
PUT = "given $name: string; put $a isa account, has name == $name;"
VISITS = "given $name: string; match $a has name == $name, has visits $v; reduce $n = sum($v);"
KEYS, PROCESSES = 500, 4


def work(server: Server, seed: int, until: float) -> Counter[str]:
    """Each write puts an account and adds one visit, so the visits must sum to the commits."""
    client: Client = (ByDriver if seed % 2 else ByHttp)(server, "soak")
    chance, counts = random.Random(seed), Counter[str]()
    while time.time() < until:
        key = {"name": f"account-{chance.randrange(KEYS)}"}
        counts[type(client).__name__] += 1
        if chance.random() < 0.5:
            with client.transaction("read") as tx:
                assert client.number(tx, OWNERS, [key]) <= 1, f"two accounts have the key {key}"
            counts["reads"] += 1
            continue
        try:
            with client.transaction("write") as tx:
                client.run(tx, PUT, [key])
                client.run(tx, SET, [key | {"n": client.number(tx, VISITS, [key]) + 1}])
            counts["commits"] += 1
        except Exception as error:
            if "[STC2]" not in str(error):
                raise
            counts["conflicts"] += 1
    return counts


def work_in_threads(server: Server, seeds: range, until: float) -> Counter[str]:
    with ThreadPoolExecutor(len(seeds)) as pool:
        return sum(pool.map(lambda seed: work(server, seed, until), seeds), Counter())


def soak(server: Server, clients: int, seconds: float) -> dict[str, object]:
    define_schema(ByHttp(server, "soak"))
    until, memory = time.time() + seconds, []
    with ProcessPoolExecutor(PROCESSES, multiprocessing.get_context("spawn")) as pool:
        shares = [range(first, clients, PROCESSES) for first in range(PROCESSES)]
        running = [pool.submit(work_in_threads, server, seeds, until) for seeds in shares if seeds]
        while time.time() < until:
            memory.append(server.heap_megabytes())
            time.sleep(seconds / 120)
        counts = sum((future.result() for future in running), Counter[str]())
    client = ByHttp(server, "soak")
    with client.transaction("read") as tx:
        visits = client.number(tx, TOTAL)
        accounts = client.number(tx, "match $a isa account; reduce $n = count;")
        names = client.number(tx, "match $name isa name; reduce $n = count;")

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
    return {**counts, "heap_megabytes": quarters}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--clients", type=int, default=64)
    parser.add_argument("--json", type=Path, metavar="FILE")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, serve(Path(scratch)) as server:
        results = soak(server, args.clients, args.seconds)
    if args.json:
        args.json.write_text(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""The Python package beside its peers: frames in, frames out and look-ups. It also times Ctrl-C.

Each figure is the median of several runs, which take turns. It fails if the answers differ.
"""

import argparse
import json
import os
import random
import signal
import sqlite3
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import polars
import typelog

SCHEMA = """define
attribute id, value integer; attribute email, value string; attribute tier, value string;
attribute joined, value date; attribute visits, value integer; attribute score, value double;
entity customer, owns email @key, owns id @unique, owns tier, owns joined, owns visits, owns score;"""
UPSERT = """given $email: string, $id: integer, $tier: string, $joined: date, $visits: integer, $score: double;
put $c isa customer, has email == $email;
update $c has id == $id, has tier == $tier, has joined == $joined, has visits == $visits, has score == $score;"""
SELECTIONS = {"numbers": ["id", "visits", "score"], "mixed": ["email", "tier", "joined", "visits", "score"]}
LOOKUPS = 20_000

Work = Callable[[], Any]
Report = dict[str, dict[str, float]]


def customers(rows: int) -> polars.DataFrame:
    table: Any = duckdb.sql(f"""select left(md5(i::text), 16) || '@example.org' email, i id, 'tier ' || hash(i) % 4 tier,
        date '2015-01-01' + (hash(i, 1) % 3000)::int joined, (hash(i, 2) % 1000)::bigint visits,
        hash(i, 3) % 100000 / 7 score from range({rows}) t(i)""")
    return table.pl()


def empty(path: Path | None = None) -> typelog.Database:
    database = typelog.open(path)
    database.run(SCHEMA)
    return database


def race(report: Report, task: str, runs: int, own: Work, peer: Work, digest: Callable[[Any], Any]) -> None:
    seconds: tuple[list[float], list[float]] = [], []
    for _ in range(runs):
        digests = []
        for times, work in zip(seconds, (own, peer)):
            start = time.perf_counter()
            result = work()
            times.append(time.perf_counter() - start)
            digests.append(digest(result))
            del result
        if digests[0] != digests[1]:
            sys.exit(f"{task}: the answers differ")
    ours, theirs = map(statistics.median, seconds)
    report[task] = {"typelog": ours, "peer": theirs, "speedup": theirs / ours}
    print(f"{task:36}{ours * 1000:10,.1f}{theirs * 1000:10,.1f}{theirs / ours:9.2f}x", flush=True)


def frames_in(report: Report, work: Path, rows: int) -> None:
    frame = customers(rows)
    frame.write_parquet(work / "customers.parquet")

    def upsert(method: str, source: Any, **options: bool) -> typelog.Database:
        database = empty(Path(tempfile.mkdtemp(dir=work)))
        getattr(database, method)(UPSERT, source, **options)
        return database

    def totals(database: typelog.Database) -> Any:
        with database:
            return database.run("match $c has visits $v; reduce $n = count, $sum = sum($v);").single()

    from_file = partial(upsert, "load", work / "customers.parquet")
    race(report, "load a frame / Parquet", 3, partial(upsert, "load", frame), from_file, totals)
    race(report, "run on a frame / Parquet", 3, partial(upsert, "run", frame, upsert=True), from_file, totals)


def frames_out(report: Report, database: typelog.Database, work: Path, frame: polars.DataFrame) -> None:
    peer = duckdb.connect(work / "db.duckdb")
    peer.execute("create table customer as from frame; checkpoint")

    def digest(answers: polars.DataFrame) -> int:
        return int(answers.hash_rows().sum())

    def own(columns: list[str]) -> polars.DataFrame:
        owned = "".join(f", has {column} ${column}" for column in columns)
        return database.run(f"match $c isa customer{owned}; select ${', $'.join(columns)};").to_polars()

    def theirs(columns: list[str]) -> polars.DataFrame:
        return peer.sql(f"select {', '.join(columns)} from customer").pl()

    for name, columns in SELECTIONS.items():
        race(report, f"{name} to Polars / DuckDB", 7, partial(own, columns), partial(theirs, columns), digest)


def lookups(report: Report, database: typelog.Database, work: Path, frame: polars.DataFrame) -> None:
    def own(text: str, keys: list[Any]) -> int:
        return sum(database.run(text, {"key": key}).single() for key in keys)

    def theirs(peer: sqlite3.Connection, text: str, keys: list[Any]) -> int:
        return sum(peer.execute(text, (key,)).fetchone()[0] for key in keys)

    for place, path in [("sqlite3", str(work / "db.sqlite")), ("sqlite3 in memory", ":memory:")]:
        peer = sqlite3.connect(path)
        peer.executescript("""pragma journal_mode = wal; pragma cache_size = -2000000;
            create table customer (id integer primary key, email text unique, visits integer)""")
        with peer:
            peer.executemany(
                "insert into customer values (?, ?, ?)", frame["id", "email", "visits"].iter_rows()
            )
        for column, kind in [("id", "integer"), ("email", "string")]:
            keys = random.Random(1).choices(frame[column].to_list(), k=LOOKUPS)
            typeql = f"given $key: {kind}; match $_ has {column} == $key, has visits $v; select $v;"
            sql = f"select visits from customer where {column} = ?"
            task = f"by {column} / {place}"
            race(report, task, 7, partial(own, typeql, keys), partial(theirs, peer, sql, keys), int)


def interrupts(report: Report, database: typelog.Database, frame: polars.DataFrame) -> None:
    """The longest wait for `KeyboardInterrupt`, with Ctrl-C at several moments of each kind of work."""
    pairs = "match $_ has id $a; $_ has id $b;"
    works: dict[str, Work] = {
        "a count": lambda: database.run(pairs + "$a * $b == 7; reduce $n = count;").single(),
        "a frame": lambda: database.run(pairs).to_polars(),
        "an upsert": lambda: empty().run(UPSERT, frame, upsert=True),
        "a load": lambda: empty().load(UPSERT, frame),
    }
    for name, work in works.items():
        waits = []
        for delay in (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6):
            start = time.perf_counter()
            try:
                threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
                while True:
                    work()
            except KeyboardInterrupt:
                waits.append(time.perf_counter() - start - delay)
        report[f"Ctrl-C in {name}"] = {"typelog": max(waits)}
        print(f"{'Ctrl-C in ' + name:36}{max(waits) * 1000:10,.1f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="1 is two million rows in, and a million out")
    parser.add_argument("--only", choices=["in", "out", "lookups", "interrupts"], action="append")
    parser.add_argument("--json", type=Path)
    args = parser.parse_args()
    rows, wanted = int(1_000_000 * args.scale), args.only or ["in", "out", "lookups", "interrupts"]
    report: Report = {}
    print(f"{'ms':36}{'typelog':>10}{'peer':>10}{'speed-up':>10}")
    with tempfile.TemporaryDirectory() as name:
        work, frame = Path(name), customers(rows)
        if "in" in wanted:
            frames_in(report, work, 2 * rows)
        with empty(work / "db") as database:
            database.load(UPSERT, frame)
            database.checkpoint()
            if "out" in wanted:
                frames_out(report, database, work, frame)
            if "lookups" in wanted:
                lookups(report, database, work, frame)
            if "interrupts" in wanted:
                interrupts(report, database, frame)
    if args.json:
        args.json.write_text(json.dumps(report, indent=1))


if __name__ == "__main__":
    main()

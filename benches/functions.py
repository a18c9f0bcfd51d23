#!/usr/bin/env python3
"""Time grouping by a built-in function, beside DuckDB. It fails if their answers differ.

    TYPELOG=target/release/typelog benches/functions.py [--rows 6000000] [--work DIR] [--only month,upper]

Each query sums another column, since a count alone could be read from an index without visiting the rows.
A time is the median of three runs after one to warm up. A ratio is DuckDB's time over typelog's.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import duckdb

TYPELOG = os.environ.get("TYPELOG", "typelog")
WARM_UPS, RUNS = 1, 3

# Each column's value type, and how row i gets its value.
COLUMNS = {
    "day": ("date", "date '2015-01-01' + (hash(i, 1) % 3650)::int"),
    "moment": ("datetime", "timestamp '2015-01-01' + to_seconds((hash(i, 2) % 315360000)::bigint)"),
    "town": ("string", "'Town ' || md5((hash(i, 3) % 1000)::text)[:6]"),
    "customer": ("string", "'Customer ' || md5((hash(i, 4) % 200000)::text)[:10]"),
    "remark": ("string", "'Remark ' || md5(i::text)[:16]"),
    "delay": ("integer", "(hash(i, 5) % 200)::bigint - 30"),
    "amount": ("integer", "(hash(i, 6) % 1000)::bigint"),
}

# Each task's column, and its key in TypeQL and in SQL.
TASKS = {
    "month": ("day", "month($x)", "month(x)"),
    "month-of-datetime": ("moment", "month($x)", "month(x)"),
    "upper": ("town", "upper($x)", "upper(x)"),
    "upper-of-many": ("customer", "upper($x)", "upper(x)"),
    "upper-of-unique": ("remark", "upper($x)", "upper(x)"),
    "if": ("delay", 'if($x > 60, "late", "on time")', "if(x > 60, 'late', 'on time')"),
}


def typelog(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([TYPELOG, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done


def load(peer: duckdb.DuckDBPyConnection, value_types: dict[str, str], work: Path) -> Path:
    """Copies DuckDB's table `items` to a new database, in which each row is an `item`."""
    data, query, database = work / "items.parquet", work / "load.tql", work / "typelog"
    peer.table("items").write_parquet(str(data))
    attributes = "".join(f"attribute {name}, value {kind};" for name, kind in value_types.items())
    owned = "".join(f", owns {name}" for name in value_types)
    typelog("run", "--db", database, "-e", f"define {attributes} entity item{owned};")
    given = ", ".join(f"${name}: {kind}?" for name, kind in value_types.items())
    writes = "".join(f"try {{ $item has {name} == ${name}; }};" for name in value_types)
    query.write_text(f"given {given}; insert $item isa item; {writes}")
    typelog("load", "--db", database, "--query", query, "--data", data)
    typelog("checkpoint", "--db", database)
    return database


def ask_typelog(database: Path, column: str, key: str) -> tuple[float, Any]:
    query = f"""match $item isa item, has {column} $x, has amount $a; let $key = {key};
        reduce $n = sum($a) groupby $key; sort $n desc, $key; limit 20;"""
    done = typelog("run", "--db", database, "--format", "jsonl", "--timing", *["-e", query] * (WARM_UPS + RUNS))
    times = [float(ms) for ms in re.findall(r"^time: ([\d.]+) ms$", done.stderr, re.MULTILINE)]
    rows = [(row["key"], row["n"]) for row in map(json.loads, done.stdout.splitlines())]
    return statistics.median(times[WARM_UPS:]), rows[: len(rows) // len(times)]


def ask_duckdb(peer: duckdb.DuckDBPyConnection, column: str, key: str) -> tuple[float, Any]:
    query = f"""select {key}, sum(amount) from (select {column} x, amount from items)
        group by 1 order by 2 desc, 1 limit 20"""
    times = []
    for _ in range(WARM_UPS + RUNS):
        start = time.perf_counter()
        rows = peer.execute(query).fetchall()
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times[WARM_UPS:]), rows


def compare(work: Path, rows: int, tasks: list[str]) -> dict[str, dict[str, float]]:
    peer = duckdb.connect(work / "duckdb")
    milliseconds: dict[str, dict[str, float]] = {}
    if not (work / "loaded").exists():
        columns = ", ".join(f'{sql} as "{name}"' for name, (_, sql) in COLUMNS.items())
        peer.execute(f"create table items as select {columns} from range({rows}) t(i); checkpoint")
        load(peer, {name: kind for name, (kind, _) in COLUMNS.items()}, work)
        (work / "loaded").touch()
    print(f"{'key':20}{'typelog':>12}{'DuckDB':>12}{'ratio':>8}")
    for name in tasks:
        column, typeql, sql = TASKS[name]
        own, answers = ask_typelog(work / "typelog", column, typeql)
        theirs, wanted = ask_duckdb(peer, column, sql)
        if answers != wanted:
            raise SystemExit(f"{name}: {answers}, where DuckDB has {wanted}")
        print(f"{name:20}{own:9.1f} ms{theirs:9.1f} ms{theirs / own:8.2f}", flush=True)
        milliseconds[name] = {"typelog": own, "duckdb": theirs}
    return milliseconds


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rows", type=int, default=6_000_000)
    parser.add_argument("--work", type=Path, help="a folder that keeps the databases for the next run")
    parser.add_argument("--only", default=",".join(TASKS))
    parser.add_argument("--json", type=Path, help="a file for the times, in milliseconds")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = (args.work or Path(scratch)) / str(args.rows)
        work.mkdir(parents=True, exist_ok=True)
        milliseconds = compare(work, args.rows, args.only.split(","))
    if args.json:
        args.json.write_text(json.dumps(milliseconds, indent=2))


if __name__ == "__main__":
    main()

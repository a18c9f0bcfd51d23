#!/usr/bin/env python3
"""Check the built-in functions against DuckDB's on random values, where their meanings agree.

    TYPELOG=target/release/typelog benches/function_values.py [--rows 5000] [--seed 1]

The values are stored, so the column kernels run, and a tenth of each column is missing.
"""

import argparse
import csv
import json
import math
import random
import re
import tempfile
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb

from functions import load, typelog

ZONES = ["Europe/London", "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu"]


def text(longest: int) -> str:
    return "".join(random.choices("aabAB1 2,.éÉж😀", k=random.randint(1, longest)))


def moment(first: int, last: int) -> datetime:
    microseconds = random.randrange((last - first) * 365 * 86_400 * 10**6)
    return datetime(first, 1, 1) + timedelta(microseconds=microseconds)


# Each column's value type, its type in DuckDB, and a random value.
COLUMNS: dict[str, tuple[str, str, Callable[[], Any]]] = {
    "s": ("string", "text", lambda: text(12)),
    "p": ("string", "text", lambda: text(2)),
    "i": ("integer", "bigint", lambda: random.randint(-(10**6), 10**6)),
    "k": ("integer", "bigint", lambda: random.randint(0, 9)),
    "x": ("double", "double", lambda: random.uniform(-1, 1) * 10 ** random.randint(-2, 2)),
    "m": ("decimal", "decimal(18,3)", lambda: Decimal(random.randint(-(10**6), 10**6)) / 1000),
    "d": ("date", "date", lambda: moment(1000, 9000).date()),
    "e": ("date", "date", lambda: moment(1950, 2050).date()),
    "t": ("datetime", "timestamp", lambda: moment(1700, 2250)),
    "u": ("datetime", "timestamp", lambda: moment(1000, 9000)),
    "v": ("datetime", "timestamp", lambda: moment(1990, 2024)),
}

FIELDS = {name: name for name in ["year", "quarter", "month", "day", "hour", "minute", "second", "week"]}
FIELDS |= {"day_of_week": "isodow", "day_of_year": "dayofyear"}
UNITS = ["year", "quarter", "month", "week", "day", "hour", "minute"]

# An expression in TypeQL, and in SQL. A row whose result is missing in one is missing or absent in the other.
EXPRESSIONS = [
    ("lower($s)", "lower(s)"),
    ("upper($s)", "upper(s)"),
    ("trim($s)", "trim(s)"),
    ("len($s)", "length(s)"),
    ("substring($s, $k, 3)", "substring(s, k + 1, 3)"),
    ('replace($s, $p, "<>")', "replace(s, p, '<>')"),
    ("starts_with($s, $p)", "starts_with(s, p)"),
    ("ends_with($s, $p)", "ends_with(s, p)"),
    ("split($s, $p)", "if(p is null, null, string_split(s, p))"),
    ('join(split($s, ","), $p)', "if(p is null, null, list_reduce(string_split(s, ','), lambda a, b: a || p || b))"),
    ('regex_extract($s, "([ab]+)[12]", 1)', "nullif(regexp_extract(s, '([ab]+)[12]', 1), '')"),
    ('regex_replace($s, "(a+)(.)", "$2$1")', "regexp_replace(s, '(a+)(.)', '\\2\\1', 'g')"),
    *[(f"{own}(${time})", f"{sql}({time})") for own, sql in FIELDS.items() for time in "dtu"],
    *[(f'truncate(${time}, "{unit}")', f"date_trunc('{unit}', {time})") for unit in UNITS for time in "tu"],
    *[(f'truncate($d, "{unit}")', f"date_trunc('{unit}', d)::date") for unit in UNITS],
    ("days_between($d, $e)", "e - d"),
    ("days_between($t, $e)", "date_sub('day', t, e::timestamp)"),
    ("seconds_between($t, $v)", "date_sub('second', t, v)"),
    ("seconds_between($t, $u)", "date_sub('second', t, u)"),
    *[
        (f'to_datetime(in_zone(in_zone($v, "UTC"), "{zone}"))', f"timezone('{zone}', timezone('UTC', v))")
        for zone in ZONES
    ],
    ('format_time($u, "%a %d %b %Y %H:%M:%S %j")', "strftime(u, '%a %d %b %Y %H:%M:%S %j')"),
    ("$d + P1Y1M", "(d + interval 13 month)::date"),
    ("$e - P90D", "e - 90"),
    ("sqrt(abs($x))", "sqrt(abs(x))"),
    ("exp($x)", "exp(x)"),
    ("ln($k + 1)", "ln(k + 1)"),
    ("log10(abs($m) + 1)", "log10(abs(m) + 1)"),
    ("round($x, 2)", "round(x, 2)"),
    ("round($x, -1)", "round(x, -1)"),
    # DuckDB takes a tie away from zero.
    ("round($m, 2)", "if(abs(m * 1000) % 20 = 5, m - sign(m) * 0.005, round(m, 2))"),
    ("to_string($i)", "i::text"),
    ("to_string($d)", "d::text"),
    ("to_integer($x)", "trunc(x)::bigint"),
    ("to_integer($m)", "trunc(m)::bigint"),
    ("to_integer(to_string($i))", "i"),
    ("to_double($m)", "m::double"),
    ("to_double(to_string($x))", "x"),
    ("to_decimal(to_double($m))", "m"),
    ("to_date($t)", "t::date"),
    ("to_date(to_string($u))", "u::date"),
    ("to_datetime($d)", "d::timestamp"),
    ("coalesce($s, $p)", "coalesce(s, p)"),
    ("coalesce($i + $k, $m, 0)", "coalesce(i + k, m, 0)"),
    ("coalesce($e, $t, 2000-01-01)", "coalesce(e, t, date '2000-01-01')"),
    ("if($k != 0, $i / $k, $x)", "if(k is null, null, if(k != 0, i / k, x))"),
    ("if($x <= $m, $x, $m)", "if(x <= m, x, if(x > m, m, null))"),
    ("if($s < $p, upper($s), $p)", "if(s < p, upper(s), if(s >= p, p, null))"),
    ("if(isset $t, year($t), -1)", "coalesce(year(t), -1)"),
    ("[$i, $k, 7][$k % 3]", "if(i is null, null, [i, k, 7][k % 3 + 1])"),
]

REDUCERS = [
    ("count(distinct $p)", "count(distinct p)"),
    ("count(distinct $e)", "count(distinct e)"),
    ("quantile($i, 0.95)", "quantile_cont(i, 0.95)"),
    ("quantile($x, 0.3)", "quantile_cont(x, 0.3)"),
    ("quantile($m, 0.75)", "quantile_cont(m::double, 0.75)"),
    ("std($x)", "stddev(x)"),
    ("list($s)", "list(s order by id) filter (s is not null)"),
]


def same(own: Any, wanted: Any) -> bool:
    if isinstance(wanted, datetime):
        return own == wanted.isoformat(timespec="microseconds") + "000"
    if isinstance(wanted, date):
        return own == wanted.isoformat()
    if isinstance(wanted, Decimal):
        return Decimal(own.removesuffix("dec")) == wanted
    if isinstance(wanted, float):
        return math.isclose(float(str(own).removesuffix("dec")), wanted, rel_tol=1e-12)
    return own == wanted


def fill(peer: duckdb.DuckDBPyConnection, rows: int, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        for row in range(rows):
            cells = [make() if random.random() < 0.9 else None for _, _, make in COLUMNS.values()]
            csv.writer(file).writerow([row, *cells])
    types = {"id": "bigint"} | {name: sql for name, (_, sql, _) in COLUMNS.items()}
    peer.execute("create table items as from read_csv(?, header = false, columns = ?)", [str(path), types])


def differs(database: Path, typeql: str, stages: str, wanted: dict[int, Any]) -> bool:
    """Whether the stages give other pairs of `$id` and `$result`, for rows with the variables of `typeql`."""
    names = sorted(set(re.findall(r"\$([a-z])\b", typeql + stages)))
    optional = "".join(f"try {{ $item has {name} ${name}; }};" for name in names)
    query = f"match $item has id $id; {optional} {stages} select $id, $result;"
    rows = map(json.loads, typelog("run", "--db", database, "--format", "jsonl", "-e", query).stdout.splitlines())
    own = {row["id"]: row["result"] for row in rows if row["result"] is not None}
    wanted = {key: value for key, value in wanted.items() if value is not None}
    assert wanted, f"{typeql} is checked on no row"
    wrong = [key for key in own | wanted if key not in own or key not in wanted or not same(own[key], wanted[key])]
    if wrong:
        first = wrong[0]
        print(f"{typeql}: {len(wrong)} differ, such as {first}: {own.get(first)!r}, not {wanted.get(first)!r}")
    return bool(wrong)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rows", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    random.seed(args.seed)
    peer, failures = duckdb.connect(), 0
    with tempfile.TemporaryDirectory() as scratch:
        fill(peer, args.rows, Path(scratch) / "items.csv")
        value_types = {"id": "integer"} | {name: kind for name, (kind, _, _) in COLUMNS.items()}
        database = load(peer, value_types, Path(scratch))
        for typeql, sql in EXPRESSIONS:
            wanted = dict(peer.execute(f"select id, {sql} from items").fetchall())
            failures += differs(database, typeql, f"match let $result = {typeql};", wanted)
        for typeql, sql in REDUCERS:
            wanted = dict(peer.execute(f"select id % 7, {sql} from items group by 1").fetchall())
            stages = f"""sort $id; match let $group = $id % 7;
                reduce $result = {typeql} groupby $group; match let $id = $group;"""
            failures += differs(database, typeql, stages, wanted)
    print(f"{len(EXPRESSIONS) + len(REDUCERS) - failures} agree, {failures} differ")
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()

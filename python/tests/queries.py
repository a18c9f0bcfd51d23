"""Queries that several test files use, on the schema of conftest.py."""

NAMES = "match $_ isa person, has name $name; sort $name;"
PUT = "given $name: string; put $p isa person, has name == $name;"
ADD = """given $name: string, $age: integer?;
insert $p isa person, has name == $name; try { $p has age == $age; };"""
UPWARDS = """with fun upwards($n: integer) -> { integer }:
match { let $m = $n; } or { let $m in upwards($n + 1); }; return { $m };"""
ENDLESS = UPWARDS + "match let $n in upwards(0); reduce $all = count;"


def names(db):
    return [row.name for row in db.run(NAMES)]

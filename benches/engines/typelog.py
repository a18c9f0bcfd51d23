"""typelog through its command line: $TYPELOG, or `typelog` on the PATH."""

import json
import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

import model
from engines.base import Engine, Rows

SCHEMA = Path(__file__).parent.parent / "schema.tql"


class TypeQL(Engine):
    """The texts that typelog and TypeDB share."""

    language = "typeql"
    lookup = "match $m isa message, has id {id}, has length $n; select $n;"
    insert = 'insert $p isa person, has id {id}, has name "new", has karma 0;'
    count_likes = "match $r isa liking; reduce $n = count;"
    sum_lengths = "match $m isa message, has length $l; reduce $n = sum($l);"


class Typelog(TypeQL):
    def call(self, command: str, *args: str | Path) -> subprocess.CompletedProcess[str]:
        binary = os.environ.get("TYPELOG", "typelog")
        line = [binary, command, "--db", self.home / "db", *args]
        done = subprocess.run(line, check=False, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return done

    def script(self, queries: list[str], *flags: str) -> subprocess.CompletedProcess[str]:
        path = self.home / "script.tql"
        path.write_text("".join(f"{query}\nend;\n" for query in queries))
        return self.call("run", path, "--format", "jsonl", *flags)

    def feed(self, pipeline: str, stem: str) -> None:
        path = self.home / "pipeline.tql"
        path.write_text(pipeline)
        self.call("load", "--query", path, "--data", self.data / f"{stem}.csv")

    def load(self) -> None:
        self.call("run", SCHEMA)
        for stem, pipeline in model.typeql_loaders().items():
            self.feed(pipeline, stem)
        self.call("checkpoint")

    def query(self, text: str, columns: Sequence[str] = ("n",)) -> Rows:
        return parse(self.call("run", "-e", text, "--format", "jsonl").stdout, columns)

    def put(self) -> None:
        self.feed(model.PUT, "put")

    def update(self) -> None:
        self.feed(model.UPDATE, "update")

    def lookups(self, ids: list[int]) -> Rows:
        return parse(self.script([self.lookup.format(id=id) for id in ids]).stdout, ["n"])

    def commits(self, ids: list[int]) -> None:
        self.script([self.insert.format(id=id) for id in ids])

    def repeat(self, text: str, columns: Sequence[str], runs: int) -> tuple[list[float], Rows]:
        done = self.script([text] * runs, "--timing")
        times = re.findall(r"^time: ([\d.]+) ms$", done.stderr, re.MULTILINE)
        rows = parse(done.stdout, columns)
        return [float(ms) / 1000 for ms in times], rows[: len(rows) // runs]


def parse(jsonl: str, columns: Sequence[str]) -> Rows:
    return [[row[column] for column in columns] for row in map(json.loads, jsonl.splitlines())]

"""Ladybug, the embedded graph database that continues Kuzu, on a file."""

from collections.abc import Sequence
from functools import cached_property

import ladybug

import model
from engines.base import Engine, Rows

TYPES = {"integer": "int64", "string": "string", "datetime": "timestamp"}


class Ladybug(Engine):
    language = "cypher"
    lookup = "match (m:message) where m.id = {id} return m.length"
    insert = "create (:person {{id: {id}, name: 'new', karma: 0}})"
    count_likes = "match ()-[:liking]->() return count(*)"
    sum_lengths = "match (m:message) return sum(m.length)"

    @cached_property
    def connection(self) -> ladybug.Connection:
        return ladybug.Connection(ladybug.Database(self.home / "db.ladybug"))

    def query(self, text: str, columns: Sequence[str] = ("n",)) -> Rows:
        result = self.connection.execute(text)
        rows = (result[-1] if isinstance(result, list) else result).get_all()
        return [[cell if isinstance(cell, str) else int(cell) for cell in row] for row in rows]

    def execute(self, text: str) -> None:
        self.connection.execute(text)

    def source(self, stem: str) -> str:
        return f"'{self.data / stem}.csv' (header = true)"

    def create(self, table: str, columns: dict[str, str], extra: str = "") -> None:
        listed = ", ".join(f"{name} {TYPES[kind]}" for name, kind in columns.items())
        self.execute(f"create node table {table} ({listed}{extra}, primary key (id))")

    def load(self) -> None:
        self.create("message", model.MESSAGE, ", is_post boolean")
        for name, columns in model.ENTITIES.items():
            if columns is model.MESSAGE:
                rows = f"load from {self.source(name)} return *, {name == 'post'}"
                self.execute(f"copy message from ({rows})")
            else:
                self.create(model.table(name), columns)
                self.execute(f"copy {model.table(name)} from {self.source(name)}")
        for r in model.RELATIONS:
            name, src, dst = model.table(r.name), node(r.src_type), node(r.dst_type)
            self.execute(f"create rel table {name} (from {src} to {dst})")
            self.execute(f"copy {name} from {self.source(r.name)}")
        self.execute("checkpoint")

    def put(self) -> None:
        self.execute(
            f"load from {self.source('put')} match (p:person {{id: src}}), (m:message {{id: dst}}) "
            "merge (p)-[:liking]->(m)"
        )

    def update(self) -> None:
        self.execute(
            f"load from {self.source('update')} match (m:message {{id: id}}) set m.length = length"
        )


def node(name: str) -> str:
    return "message" if name in ("post", "comment") else model.table(name)

"""typelog through its Python package, in the process that is timed, as its peers are."""

from collections.abc import Sequence
from functools import cached_property

import typelog

import model
from engines.base import Rows
from engines.typelog import SCHEMA, TypeQL


class Package(TypeQL):
    @cached_property
    def database(self) -> typelog.Database:
        return typelog.open(self.home / "db")

    def load(self) -> None:
        self.database.run(SCHEMA.read_text())
        for stem, pipeline in model.typeql_loaders().items():
            self.database.load(pipeline, self.data / f"{stem}.csv")
        self.database.checkpoint()

    def query(self, text: str, columns: Sequence[str] = ("n",)) -> Rows:
        return [[row[column] for column in columns] for row in self.database.run(text)]

    def put(self) -> None:
        self.database.load(model.PUT, self.data / "put.csv")

    def update(self) -> None:
        self.database.load(model.UPDATE, self.data / "update.csv")

    def commits(self, ids: list[int]) -> None:
        for id in ids:
            self.database.run(self.insert.format(id=id))

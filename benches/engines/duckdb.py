"""DuckDB on a file, with primary keys."""

from functools import cached_property

import duckdb

from engines.sql import Sql


class Duckdb(Sql):
    key = "bigint"

    @cached_property
    def connection(self) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect(self.home / "db.duckdb", config={"autoinstall_known_extensions": False})
        return connection.execute("set enable_progress_bar = false")

    def copy(self, stem: str, table: str, constant: str = "") -> None:
        self.query(f"insert into {table} select *{constant} from '{self.data / stem}.csv'")

    def load(self) -> None:
        super().load()
        self.query("checkpoint")

    def put(self) -> None:
        self.query(
            f"insert into liking select * from '{self.data}/put.csv' p "
            "where not exists (select 1 from liking l where l.src = p.src and l.dst = p.dst)"
        )

    def update(self) -> None:
        self.query(
            f"update message set length = u.length from '{self.data}/update.csv' u "
            "where u.id = message.id"
        )

"""Answers a query on a Dask cluster: each worker maps one snapshot file, and takes a share of the rows."""

from __future__ import annotations

from typing import Any

from ._database import Database
from ._errors import QueryError
from ._frames import require

__all__ = ["check_splittable", "run"]

# What these stages make of a row depends on that row alone.
ROW_BY_ROW = ("match", "select", "require", "fetch")
ADVICE = {
    "reduce": "reduce the frame that comes back, or call a function that reduces for each row",
    "sort": "sort the frame that comes back",
    "distinct": "drop the duplicates from the frame that comes back",
    "limit": "take the head of the frame that comes back",
    "offset": "slice the frame that comes back",
}


def check_splittable(database: Database, query: str) -> None:
    """Raise `QueryError` unless the answers for any shares of the `given` rows add up to those for all."""
    for stage in database._stages(query):
        if stage not in ROW_BY_ROW:
            reason = (
                "needs all the rows at once" if stage in ADVICE else "writes, and a snapshot is read-only"
            )
            message = f"the query cannot be split between workers: its `{stage}` stage {reason}"
            advice = ADVICE.get(stage, "run it on the database that the snapshot came from")
            raise QueryError(f"{message}\n  help: {advice}", message, help=advice)


def run(database: Database, query: str, given: Any) -> Any:
    """The answers for the rows of a Dask frame, as a lazy Dask frame with the same partitions.

    `database` must have been opened from a snapshot file that every worker has at the same path. Columns have
    Arrow's types. So that partitions agree, timestamps count microseconds, and those with a zone are in UTC.
    """
    dask, pandas = require("dask"), require("pandas")
    database.__reduce__()  # It refuses a database that workers could not open.
    check_splittable(database, query)
    # With no rows, this checks that the query has a `given` stage, and gives the columns.
    empty = database.run(query, []).to_arrow()
    meta = empty.to_pandas(types_mapper=pandas.ArrowDtype)
    # As one task's result, the database is opened once by each worker and keeps its plans and indexes.
    shared = dask.delayed(database, traverse=False)
    return given.map_partitions(_answer, shared, query, empty.schema, meta=meta, clear_divisions=True)


def _answer(rows: Any, database: Database, query: str, schema: Any) -> Any:
    table = database.run(query, rows).to_arrow().cast(schema)
    return table.to_pandas(types_mapper=require("pandas").ArrowDtype)

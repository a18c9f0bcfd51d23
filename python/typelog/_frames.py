"""Data frames in and out. Each library is imported when it is first asked for."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._native import Answers


def require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
        raise ModuleNotFoundError(f"this needs {module}: pip install {module}", name=module) from None


def export(source: Any) -> object:
    """The capsule of a table's Arrow stream, or None for one column, whose stream is not a table's."""
    classes = {(each.__module__.partition(".")[0], each.__name__) for each in type(source).__mro__}
    if any(name in ("Series", "ChunkedArray") for _, name in classes):
        return None
    if ("polars", "DataFrame") in classes:
        casts = {
            name: typed for name, kind in source.schema.items() if (typed := _without_null(kind)) != kind
        }
        source = source.cast(casts) if casts else source
    return source.__arrow_c_stream__()


def _without_null(kind: Any) -> Any:
    """Polars exports its type for a column of only nulls with a buffer, which Arrow's readers refuse."""
    polars = require("polars")
    if isinstance(kind, polars.List):
        return polars.List(_without_null(kind.inner))
    if isinstance(kind, polars.Struct):
        return polars.Struct({field.name: _without_null(field.dtype) for field in kind.fields})
    return polars.String if kind == polars.Null else kind


def to_arrow(answers: Answers) -> Any:
    return require("pyarrow").table(answers._table())


def to_polars(answers: Answers) -> Any:
    return require("polars").DataFrame(answers._table()._for_polars())


def to_pandas(answers: Answers) -> Any:
    """NumPy's types where they are exact, and otherwise types that need no Python object for each row."""
    pandas, pyarrow = require("pandas"), require("pyarrow")
    nullable = {pyarrow.int64(): pandas.Int64Dtype(), pyarrow.bool_(): pandas.BooleanDtype()}

    def series(column: Any) -> Any:
        kind, types = column.type, pyarrow.types
        if types.is_decimal(kind) or types.is_date(kind) or types.is_interval(kind) or types.is_list(kind):
            return column.to_pandas(types_mapper=pandas.ArrowDtype)
        return column.to_pandas(types_mapper=nullable.get if column.null_count else None)

    table = to_arrow(answers)
    columns = {name: series(table[name]) for name in table.column_names}
    return pandas.DataFrame(columns, index=pandas.RangeIndex(table.num_rows), copy=False)

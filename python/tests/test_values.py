"""Every value type, with a missing value, through the store and back: as rows, and in each frame library."""

import enum
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from types import MappingProxyType
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import typelog
from typelog import Duration

LONDON = ZoneInfo("Europe/London")
VALUES = {
    "boolean": [True, None, False],
    "integer": [2**63 - 1, None, -(2**63) + 1],
    "double": [0.1, None, -1e300],
    "decimal": [Decimal("-1.25"), None, Decimal("123456789.0000000000000000001")],
    "string": ["", None, "naïve 日本語 \0 and more than twelve bytes"],
    "date": [date(1, 1, 1), None, date(2024, 2, 29)],
    "datetime": [datetime(1969, 12, 31, 23, 59, 59, 1), None, datetime(2200, 1, 1)],
    # The second of the two half past ones of that night.
    "datetime-tz": [
        datetime(2024, 10, 27, 1, 30, fold=1, tzinfo=LONDON),
        None,
        datetime(2024, 7, 1, tzinfo=LONDON),
    ],
    "duration": [Duration(14, 3, 5_000_001_000), None, Duration()],
}
LIBRARIES = {
    "pyarrow": lambda answers: answers.to_arrow(),
    "pandas": lambda answers: answers.to_pandas(),
    "polars": lambda answers: answers.to_polars(),
    "duckdb": lambda answers: duckdb.connect().from_arrow(answers),
}


def through_store(value_type, given):
    db = typelog.open()
    db.run(f"define attribute n, value integer; attribute v, value {value_type}; entity e, owns n, owns v;")
    db.run(
        f"given $n: integer, $v: {value_type}?; insert $e isa e, has n == $n; try {{ $e has v == $v; }};",
        given,
    )
    return db.run("match $e has n $n; try { $e has v $v; }; select $n, $v; sort $n;")


def comparable(values):
    """Python never finds an hour that happens twice equal to a time in another zone."""
    return [each.astimezone(timezone.utc) if getattr(each, "tzinfo", None) else each for each in values]


@pytest.mark.parametrize("value_type", VALUES)
def test_round_trip_as_rows(value_type):
    values = [row.v for row in through_store(value_type, enumerate(VALUES[value_type]))]
    assert list(map(repr, values)) == list(map(repr, VALUES[value_type]))


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("value_type", VALUES)
def test_round_trip_through_a_frame(value_type, library):
    frame = LIBRARIES[library](through_store(value_type, enumerate(VALUES[value_type])))
    assert comparable(row.v for row in through_store(value_type, frame)) == comparable(VALUES[value_type])


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("value_type", VALUES)
def test_frame_in_its_own_types_goes_in(value_type, library):
    values = wanted = VALUES[value_type]
    if value_type == "duration":
        values, wanted = [timedelta(days=1, seconds=1), None], [Duration(0, 0, 86_401 * 10**9), None]
    columns = {"n": list(range(len(values))), "v": values}
    frame = {
        "pyarrow": lambda: pa.table(columns),
        "pandas": lambda: pd.DataFrame(
            {**columns, "v": pd.array(values) if value_type == "integer" else values}
        ),
        "polars": lambda: pl.DataFrame(columns),
        "duckdb": lambda: duckdb.connect().from_arrow(pa.table(columns)),
    }[library]()
    assert comparable(row.v for row in through_store(value_type, frame)) == comparable(wanted)


@pytest.mark.parametrize("library", LIBRARIES)
def test_frames_hold_the_values_themselves(library):
    for value_type in VALUES.keys() - {"duration"}:
        frame = LIBRARIES[library](through_store(value_type, enumerate(VALUES[value_type])))
        assert comparable(pa.table(frame)["v"].to_pylist()) == comparable(VALUES[value_type])


def test_pandas_columns_hold_no_python_objects():
    for value_type, values in VALUES.items():
        assert through_store(value_type, enumerate(values)).to_pandas()["v"].dtype != object


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("value_type", VALUES)
def test_lists_round_trip(value_type, library):
    lists = [[each for each in VALUES[value_type] if each is not None], [], None]
    db, query = typelog.open(), f"given $v: {value_type}[]?; select $v;"
    frame = LIBRARIES[library](db.run(query, [{"v": each} for each in lists]))
    found = [row.v and comparable(row.v) for row in db.run(query, frame)]
    assert found == [each and comparable(each) for each in lists]


@pytest.mark.parametrize("library", LIBRARIES)
def test_offset_that_is_not_a_whole_hour_keeps_its_instant(library):
    time = datetime(2024, 1, 1, tzinfo=timezone(timedelta(hours=5, minutes=30)))
    frame = LIBRARIES[library](through_store("datetime-tz", [(0, time)]))
    assert through_store("datetime-tz", frame).single().v == time


def test_rows_cut_nanoseconds_and_frames_keep_them():
    time = pd.Timestamp("2024-01-01 00:00:00.000001999")
    assert through_store("datetime", [(0, time)]).single().v == datetime(2024, 1, 1, microsecond=1)
    assert through_store("datetime", [(0, time)]).to_pandas()["v"][0] == time


class Colour(enum.Enum):
    RED = "red"


@pytest.mark.parametrize(
    "value_type, cell, value",
    [
        ("integer", np.int8(7), 7),
        ("integer", pd.NA, None),
        ("string", float("nan"), None),
        ("string", np.str_("a"), "a"),
        ("string", Colour.RED, "red"),
        ("boolean", np.True_, True),
        ("double", np.float32(0.1), 0.1),
        ("double", 2, 2.0),
        ("decimal", Decimal("1E+3"), Decimal(1000)),
        ("date", np.datetime64("2024-01-02"), date(2024, 1, 2)),
        ("datetime", pd.NaT, None),
        ("datetime", np.datetime64("NaT", "ns"), None),
        ("datetime", np.datetime64("2024-01-02T03:04:05", "ns"), datetime(2024, 1, 2, 3, 4, 5)),
        ("duration", pd.Timedelta(1001), Duration(nanoseconds=1001)),
        ("duration", np.timedelta64(5, "ns"), Duration(nanoseconds=5)),
    ],
)
def test_other_scalars_are_understood(value_type, cell, value):
    assert (
        typelog.open().run(f"given $v: {value_type}?; select $v;", MappingProxyType({"v": cell})).single()
        == value
    )


@pytest.mark.parametrize(
    "value_type, cell, reason",
    [
        ("integer", 2**63, "64 bits"),
        ("integer", "7", "not an integer"),
        ("integer", True, "not an integer"),
        ("double", float("inf"), "finite"),
        ("decimal", Decimal("1e-20"), "decimal"),
        ("string", b"bytes", "no value type can hold a bytes"),
        ("string", "\ud800", "surrogate"),
        ("datetime", datetime.now(timezone.utc), "not a datetime"),
        ("duration", timedelta(-1), "negative"),
        ("integer", [1, None], "missing"),
        ("integer", [1, "a"], "one type"),
    ],
)
def test_unfit_cell_is_refused_with_its_row(value_type, cell, reason):
    with pytest.raises(typelog.InputError, match=f"input row 2: .*{reason}"):
        typelog.open().run(f"given $v: {value_type}?; select $v;", [{"v": None}, {"v": cell}])


def test_tuples_and_arrays_are_lists():
    query = "given $v: double[]; select $v;"
    assert [row.v for row in typelog.open().run(query, [{"v": (1, 2.5)}, {"v": np.arange(2)}])] == [
        [1, 2.5],
        [0, 1],
    ]


def test_list_that_holds_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(typelog.InputError):
        typelog.open().run("given $v: integer[]; select $v;", {"v": loop})


def test_year_that_python_lacks_is_a_limit():
    with pytest.raises(typelog.LimitError, match="9999"):
        typelog.open().run("match let $d = 9999-12-31T00:00 + P1D;").single()


def test_duration_prints_as_the_engine_writes_it():
    for duration in [Duration(), Duration(25), Duration(0, 1, 60 * 10**9), Duration(1, 2, 3_723_000_000_010)]:
        assert typelog.open().run("given $d: duration; select $d;", [duration]).to_polars().item() == str(
            duration
        )
    assert Duration(0, 1, 1999).to_timedelta() == timedelta(days=1, microseconds=1)
    with pytest.raises(ValueError, match="months"):
        Duration(1).to_timedelta()

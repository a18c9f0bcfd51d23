"""Tables in and out."""

import subprocess
import sys

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from queries import ADD, NAMES, PUT, names

import typelog


def test_query_runs_once_on_all_of_a_streams_batches(db):
    table = pa.concat_tables([pa.table({"name": ["Di", "Cy"]}), pa.table({"name": ["Cy", "Bo"]})])
    assert db.run("given $name: string; reduce $n = count;", table).single() == 4
    assert db.run(PUT, table, upsert=True).counts.inserted == 3


def test_columns_that_are_not_declared_are_left_out(db):
    frame = pd.DataFrame(
        {"name": ["Cy", "Di", "Ed", "Flo"], "age": [1.0, 2.0, None, 4.0], "notes": [{"a": 1}] * 4}
    )
    db.run(ADD, frame[frame.name != "Di"])
    assert names(db) == ["Ann", "Bob", "Cy", "Ed", "Flo"]
    with pytest.raises(typelog.InputError, match="they have `Age`"):
        db.run(ADD, frame.rename(columns={"age": "Age"}))


@pytest.mark.parametrize(
    "frame",
    [
        pl.DataFrame({"name": ["Cy", "Di"], "age": [None, None]}),
        pl.DataFrame({"name": ["Bo", "Cy", "Di"]}, schema={"name": pl.Categorical})[1:],
        pl.DataFrame({"name": ["Cy", "Di"], "other": [[None], None]}),
        pd.DataFrame({"name": pd.Categorical(["Cy", "Di"]), "age": [None, None]}),
        pd.DataFrame({"age": [1, 2]}, index=pd.Index(["Cy", "Di"], name="name")),
        pa.table({"name": ["Bo", "Cy", "Di", "Ed"], "age": [1, None, 3, 4]}).slice(1, 2),
        pa.record_batch({"name": ["Cy", "Di"]}),
    ],
)
def test_frames_of_every_make_go_in(db, frame):
    db.run(ADD, frame)
    assert names(db) == ["Ann", "Bob", "Cy", "Di"]


@pytest.mark.parametrize("column", [pd.Series, pl.Series, lambda values: pa.chunked_array([values])])
def test_one_column_is_a_row_for_each_value(db, column):
    assert db.run(PUT, column(["Cy", "Di"])).counts.inserted == 2


def test_bad_cell_is_named_by_its_row_in_the_whole_table(db):
    table = pa.concat_tables([pa.table({"name": ["Cy"], "age": [age]}) for age in (1.0, 2.5)])
    with pytest.raises(typelog.InputError, match="row 2"):
        db.run(ADD, table)


def test_stream_that_fails_writes_nothing(db):
    def batches():
        yield pa.record_batch({"name": ["Cy"]})
        raise OSError("the network went")

    with pytest.raises(typelog.InputError, match="the network went"):
        db.run(PUT, pa.RecordBatchReader.from_batches(pa.schema({"name": pa.string()}), batches()))
    assert names(db) == ["Ann", "Bob"]


def test_answers_go_into_any_library_and_back_in(db):
    answers = db.run(NAMES)
    assert duckdb.sql("select max(name) from answers").fetchall() == [("Bob",)]
    assert pl.DataFrame(answers)["name"].to_list() == pa.table(answers)["name"].to_pylist() == ["Ann", "Bob"]
    assert db.run(PUT, answers).counts.matched == 2
    with pytest.raises(typelog.InputError, match="gone into a frame"):
        next(answers)


def test_no_answers_still_have_their_columns(db):
    none = "match $p has age $age; $age > 99;"
    assert db.run(none).to_polars().schema == {"p": pl.String, "age": pl.Int64}
    assert list(db.run(none).to_pandas()) == ["p", "age"]
    assert db.run(PUT, pa.table({"name": pa.array([], pa.string())})).counts.inserted == 0


def test_batches_are_computed_as_they_are_read(db):
    db.run(PUT, map(str, range(3000)))
    first = next(db.run("match $_ has name $a; $_ has name $b; $_ has name $c;").batches())
    assert pl.DataFrame(first).shape == (len(first), 3) and len(first) > 0
    assert sum(map(len, db.run("match $_ has name $a; $_ has name $b; limit 200000;").batches())) == 200_000


def test_answers_that_failed_never_seem_empty(db):
    answers = db.run("match $_ has age $age; let $n = 1 / ($age - 41);")
    for read in (answers.to_polars, answers.to_arrow, answers.to_dicts):
        with pytest.raises(typelog.EvaluationError):
            read()


def test_no_library_is_needed_until_it_is_asked_for():
    script = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "polars", "pyarrow", "numpy", "duckdb", "typing_extensions"]))
import typelog
db = typelog.open()
assert db.run("given $n: integer; select $n;", db.run("match let $n = 7;")).single() == 7
db.run("match let $n = 7;").to_polars()"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.stderr.endswith("this needs polars: pip install polars\n")

"""`Database.load`, from files and from frames."""

from datetime import date

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from queries import ADD, PUT, names

import typelog

PARTS = {"Part No": ["a1", "b2"], "Unit Count": [3, None], "Since": [date(2024, 1, 2), date(2024, 3, 4)]}
STOCK = "match $p has part-no $no, has since $since; try { $p has unit-count $n; }; select $no, $since, $n; sort $no;"


@pytest.mark.parametrize("kind", ["csv", "parquet", "polars", "pandas", "pyarrow", "duckdb"])
def test_load_as_a_type_defines_it_and_upserts(kind, tmp_path):
    frame = pl.DataFrame(PARTS)
    frame.write_csv(tmp_path / "parts.csv")
    frame.write_parquet(tmp_path / "parts.parquet")
    source = {
        "csv": tmp_path / "parts.csv",
        "parquet": str(tmp_path / "parts.parquet"),
        "polars": frame,
        # Rows picked out of a frame have an index that pandas would export as a column.
        "pandas": pd.DataFrame(PARTS).astype({"Unit Count": "Int64"}).set_axis([7, 2]),
        "pyarrow": pa.table(PARTS),
        "duckdb": duckdb.connect().from_arrow(pa.table(PARTS)),
    }[kind]
    db = typelog.open()
    first, second = (db.load(source, as_type="part", key="Part No") for _ in range(2))
    assert (first.read, first.inserted, second.inserted, second.matched) == (2, 2, 0, 2)
    assert "@key" in first.definition and first.query.startswith("given")
    assert {each.label for each in db.schema().types} == {"part", "part-no", "unit-count", "since"}
    assert list(db.run(STOCK)) == [("a1", date(2024, 1, 2), 3), ("b2", date(2024, 3, 4), None)]


def test_several_keys_are_one_together():
    frame = pl.DataFrame({"shop": [1, 1, 2, 1], "item": [1, 2, 1, 1]})
    assert typelog.open().load(frame, as_type="stock", key=["shop", "item"]).inserted == 3


def test_bad_rows_stop_a_load_or_are_set_aside(db, tmp_path):
    (tmp_path / "people.csv").write_text("name,age\nCy,3\nDi,old\n")
    with pytest.raises(typelog.InputError, match="line 3"):
        db.load(ADD, tmp_path / "people.csv")
    summary = db.load(ADD, tmp_path / "people.csv", rejects=tmp_path / "bad.csv")
    assert str(summary) == "2 rows read, 1 inserted, 0 matched, 0 updated, 1 rejected"
    assert "Di,old" in (tmp_path / "bad.csv").read_text()
    assert names(db) == ["Ann", "Bob", "Cy"]


def test_keywords_say_how_files_are_written(db, tmp_path):
    for name in ("Cy", "Di"):
        (tmp_path / f"{name}.txt").write_text(f"# people\n3|{name}\n")
    files = sorted(tmp_path.glob("*.txt"))
    db.load(ADD, files, format="csv", delimiter="|", comment="#", header=False, columns=["age", "name"])
    assert names(db) == ["Ann", "Bob", "Cy", "Di"]


def test_doubts_about_a_file_are_warnings(db, tmp_path):
    (tmp_path / "people.csv").write_bytes("name\nZoë\n".encode("cp1252"))
    with pytest.warns(typelog.LoadWarning, match="1252") as caught:
        db.load(PUT, tmp_path / "people.csv")
    assert caught[0].filename == __file__


def test_progress_is_reported_and_its_exception_stops_the_load(db):
    frame, reports = pl.select(name=pl.int_range(100_000).cast(pl.String)), []

    def stop(progress):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        db.load(PUT, frame, batch_rows=1, progress=stop)
    assert db.info().instances["person"] < 100_000
    db.load(PUT, frame, batch_rows=10_000, restart=True, progress=reports.append)
    assert reports[-1].committed == 100_000
    assert [each.read for each in reports] == sorted(each.read for each in reports)


@pytest.mark.parametrize(
    "arguments, keywords",
    [
        (["people.csv"], {}),
        ([PUT, "people.csv"], {"as_type": "person"}),
        ([PUT, "people.csv"], {"key": "name"}),
        ([PUT, "people.csv"], {"delimter": ";"}),
        ([PUT, "people.csv"], {"date_order": "ymd"}),
        ([PUT, "people.csv"], {"max_rejects": 1}),
        ([PUT, "people.csv"], {"progress": "yes"}),
        ([PUT, 7], {}),
    ],
)
def test_wrong_call_is_refused(db, arguments, keywords):
    with pytest.raises((TypeError, ValueError)):
        db.load(*arguments, **keywords)

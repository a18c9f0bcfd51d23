"""Opening, transactions, input rows, errors and warnings."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
from queries import ADD, ENDLESS, NAMES, PUT, names

import typelog

BIRTHDAY = 'match $p has name "Ann", has age $a; let $b = $a + 1; update $p has age == $b;'
AGE = 'match $_ has name "Ann", has age $age;'


def test_close_releases_the_directory_though_answers_and_transactions_live(stored, tmp_path):
    answers, reader, writer = stored.run(NAMES), stored.read(), stored.write()
    writer.run(PUT, ["Cy"])
    with pytest.raises(typelog.InUseError):
        typelog.open(tmp_path / "db")
    stored.close()
    with typelog.open(tmp_path / "db") as again:
        assert names(again) == names(reader) == [row.name for row in answers]
    for call in (writer.commit, lambda: names(stored)):
        with pytest.raises(typelog.TransactionError):
            call()


def test_files_are_looked_after(stored, tmp_path):
    stored.sync()
    stored.checkpoint()
    stored.check()
    assert (stored.info().instances["person"], stored.info().commits) == (2, 2)
    stored.backup(tmp_path / "copy.snapshot")
    typelog.restore(tmp_path / "copy.snapshot", tmp_path / "copy")
    assert typelog.open(tmp_path / "copy.snapshot").read_only
    assert typelog.open(tmp_path / "copy", create=False).run(PUT, ["Ann", "Cy"]).counts.inserted == 1
    with pytest.raises(typelog.TransactionError):
        typelog.open(tmp_path / "copy", read_only=True).run(PUT, ["Di"])


def test_block_commits_on_a_clean_exit_and_otherwise_rolls_back(db):
    with db.read() as before, db.write() as tx:
        tx.run(PUT, ["Cy"])
        assert (len(names(tx)), len(names(db))) == (3, 2)
        tx.commit()
        assert len(names(before)) == 2
    with db.write() as tx:
        tx.run(PUT, ["Di"])
    with pytest.raises(ZeroDivisionError), db.write() as tx:
        tx.run(PUT, ["Ed"])
        raise ZeroDivisionError
    with db.write() as tx:
        tx.run(PUT, ["Flo"])
        tx.rollback()
    assert names(db) == ["Ann", "Bob", "Cy", "Di"]
    with pytest.raises(typelog.TransactionError, match="ended"):
        tx.run(NAMES)


def test_block_whose_write_failed_does_not_commit_the_rest(db):
    with pytest.raises(typelog.TransactionError), db.write() as tx:
        tx.run(PUT, ["Cy"])
        with pytest.raises(typelog.ConstraintError):
            tx.run(ADD, {"name": "Di", "age": -1})
    assert names(db) == ["Ann", "Bob"]


def test_each_kind_of_transaction_runs_only_its_own_queries(db):
    with pytest.raises(typelog.TransactionError):
        db.read().run(PUT, ["Cy"])
    with pytest.raises(typelog.TransactionError), db.write() as tx:
        tx.run("define entity robot;")
    with db.write_schema() as tx:
        tx.run("define entity robot, owns name;")
        tx.run("given $name: string; insert $_ isa robot, has name == $name;", [("R2",)])
        assert "robot" in str(tx.schema()) and "robot" in tx.explain("match $r isa robot;")
    assert db.info().instances["robot"] == 1


def test_transact_starts_again_after_a_conflict(db):
    with pytest.raises(typelog.ConflictError), db.write() as tx:
        tx.run(BIRTHDAY)
        db.run(BIRTHDAY)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: db.transact(lambda tx: tx.run(BIRTHDAY)), range(100)))
        list(threads.map(lambda _: db.run(BIRTHDAY), range(100)))
    assert db.transact(lambda tx: tx.run(AGE).single()) == 242


def test_rows_may_be_dicts_tuples_or_earlier_rows(db):
    db.run(ADD, [{"name": "Cy"}, {"age": 4, "name": "Di"}])
    db.run(ADD, iter([("Ed", None), ["Flo", 6]]))
    assert db.run(ADD, []).counts.inserted == 0
    rows = list(db.run("match $_ has name $name, has age $age; sort $age;"))
    assert rows == [("Di", 4), ("Flo", 6), ("Ann", 41)]
    assert next(db.run("given $age: integer, $name: string; select $age, $name;", rows)) == (4, "Di")


@pytest.mark.parametrize(
    "given, reason",
    [
        ({"nmae": "Cy"}, "did you mean `name`"),
        ({}, "no column"),
        ([("Cy", 1), {"name": "Di"}], "row 2: its shape differs"),
        ([("Cy", 1), ("Di",)], "row 2 has 1 cells"),
        ([("Cy",)], "`given` declares 2"),
        (None, "given"),
    ],
)
def test_unfit_rows_are_refused(db, given, reason):
    with pytest.raises(typelog.InputError, match=reason):
        db.run(ADD, given)


@pytest.mark.parametrize(
    "call",
    [
        lambda db: db.run(7),
        lambda db: db.run(PUT, "Cy"),
        lambda db: db.run(PUT, 7),
        lambda db: db.run(PUT, {7: "Cy"}),
        lambda db: db.run(NAMES, time_limit=-1),
        lambda db: db.run(NAMES, memory_limit=math.nan),
        lambda db: db.backup(None),
        lambda db: typelog.open(""),
        lambda db: typelog.open(durability="never"),
        lambda db: typelog.open(threads=-1),
        lambda db: typelog.Answers(),
        lambda db: typelog.Row(["a"], ()),
    ],
)
def test_bad_argument_is_an_ordinary_exception(db, call):
    with pytest.raises((TypeError, ValueError, OverflowError)):
        call(db)


def test_object_whose_stream_is_not_one_is_refused(db):
    class Impostor:
        def __arrow_c_stream__(self, requested_schema=None):
            return "a stream"

    with pytest.raises(TypeError):
        db.run(PUT, Impostor())


def test_error_keeps_its_caret_and_help(db):
    with pytest.raises(typelog.QueryError) as caught:
        db.run("match $p isa person, has nmae $n;")
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.line, error.column, error.help) == (1, 26, "did you mean `name`?")
        assert error.message == "no attribute type is named `nmae`"
        assert str(error).endswith("^^^^ did you mean `name`?")
    with pytest.raises(typelog.SyntaxError):
        db.run("match $p isa")


def test_warning_points_at_the_callers_line(db):
    with pytest.warns(typelog.QueryWarning, match=r"\^") as caught:
        assert list(db.run('match $_ has age $age; $age == "41";')) == []
    assert [each.filename for each in caught] == [__file__]


def test_limits_come_from_the_query_or_else_the_database():
    db = typelog.open(time_limit=0.05)
    with pytest.raises(typelog.LimitError, match="time limit of 50ms"):
        db.run(ENDLESS).single()
    with pytest.raises(typelog.LimitError, match="memory limit"):
        db.run(ENDLESS, time_limit=math.inf, memory_limit=2**20).single()

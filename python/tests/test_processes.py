"""Other processes: pickling, `fork`, and a Dask cluster on loopback."""

import multiprocessing
import os
import pickle

import dask.dataframe
import pandas as pd
import pytest
from distributed import Client
from queries import ADD, PUT, names

import typelog
import typelog.dask

AGES = "given $name: string; match $p has name == $name; try { $p has age $age; }; select $name, $age;"


def test_snapshot_pickles_as_its_path(snapshot, monkeypatch):
    monkeypatch.chdir(snapshot.parent)
    pickled = pickle.dumps(typelog.open(snapshot.name))
    monkeypatch.chdir("..")
    assert len(pickled) < 500 and names(pickle.loads(pickled)) == ["Ann", "Bob"]


def test_snapshot_that_was_replaced_is_refused(db, snapshot):
    pickled = pickle.dumps(typelog.open(snapshot))
    db.run("match $p has age 41; update $p has age 42;")
    snapshot.unlink()
    db.backup(snapshot)
    with pytest.raises(typelog.InputError, match="replaced"):
        pickle.loads(pickled)
    snapshot.unlink()
    with pytest.raises(typelog.Error):
        pickle.loads(pickled)
    assert not snapshot.exists()


def test_database_that_can_change_does_not_pickle(db, stored):
    for each in (db, stored):
        with pytest.raises(TypeError, match="backup"):
            pickle.dumps(each)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_child_is_refused_its_parents_database_and_opens_its_own(stored, snapshot):
    def child():
        with pytest.raises(typelog.TransactionError):
            stored.run(PUT, ["Cy"])
        assert typelog.open(snapshot).info().instances["person"] == 2

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0
    assert stored.run(PUT, ["Cy"]).counts.inserted == 1


def test_workers_give_the_answers_of_one_process(db, tmp_path):
    db.run(ADD, [(f"n{n}", n if n > 2500 else None) for n in range(5000)])
    db.backup(tmp_path / "people.snapshot")
    # Some partitions have no answers, some have no ages, and some have all.
    rows = pd.DataFrame({"name": [f"n{n}" for n in range(-2000, 5000)]})
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        shared = typelog.open(tmp_path / "people.snapshot", threads=1)
        answers = typelog.dask.run(shared, AGES, dask.dataframe.from_pandas(rows, npartitions=7)).compute()
        seen = client.run(lambda db: (os.getpid(), db.info().instances["person"]), shared)
        with pytest.raises(typelog.InputError, match="no column"):
            wrong = dask.dataframe.from_pandas(rows.rename(columns={"name": "other"}), npartitions=1)
            typelog.dask.run(shared, AGES, wrong).compute()
    assert len(set(seen.values())) == 2 and {count for _, count in seen.values()} == {5002}
    alone = db.run(AGES, rows).to_pandas().astype(answers.dtypes.to_dict())
    pd.testing.assert_frame_equal(*(each.sort_values("name", ignore_index=True) for each in (answers, alone)))


@pytest.mark.parametrize(
    "rest",
    ["sort $name;", "distinct;", "limit 1;", "offset 1;", "reduce $n = count;", "insert $_ isa person;"],
)
def test_query_that_cannot_be_split_is_refused(snapshot, rest):
    with pytest.raises(typelog.QueryError, match=f"`{rest.split()[0].rstrip(';')}` stage"):
        typelog.dask.run(typelog.open(snapshot), AGES + rest, None)


def test_query_with_no_rows_to_share_is_refused(db, snapshot):
    with pytest.raises(typelog.InputError, match="no `given` stage"):
        typelog.dask.run(typelog.open(snapshot), "match $p isa person;", None)
    with pytest.raises(TypeError, match="snapshot"):
        typelog.dask.run(db, AGES, None)

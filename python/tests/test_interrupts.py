"""The GIL and Ctrl-C. How soon Ctrl-C is heard is measured in benches/package.py."""

import _thread
import signal
import threading
from contextlib import contextmanager

import polars as pl
import pytest
from queries import ENDLESS, NAMES, PUT, UPWARDS, names

import typelog

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer's signal")

CUBE = "match $_ has name $a; $_ has name $b; $_ has name $c;"


@pytest.fixture(autouse=True)
def hears_ctrl_c():
    """A job that a script starts in the background ignores Ctrl-C."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def interrupted():
    """Ctrl-C comes from a Python thread, which can run only if the engine has let go of the GIL."""
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        yield
    timer.join()


@pytest.mark.parametrize(
    "work",
    [
        lambda db: db.run(ENDLESS).single(),
        lambda db: db.read().run(ENDLESS).single(),
        lambda db: db.run(CUBE).to_polars(),
        lambda db: list(db.run(CUBE).batches()),
        lambda db: db.run(UPWARDS + "match let $n in upwards(0); insert $_ isa person, has age == $n;"),
        lambda db: db.transact(lambda tx: (tx.run(PUT, ["Cy"]), tx.run(ENDLESS).single())),
        lambda db: db.load(
            UPWARDS
            + "given $from: integer; match let $n in upwards($from); insert $_ isa person, has age == $n;",
            pl.DataFrame({"from": [0]}),
        ),
    ],
)
def test_ctrl_c_stops_work_and_leaves_the_data_as_it_was(db, work):
    db.run(PUT, map(str, range(2000)))
    with interrupted():
        work(db)
    db.run("define entity robot;")
    assert db.info().instances["person"] == 2002


@pytest.mark.parametrize("work", [lambda db: list(db.run(CUBE)), lambda db: db.run(CUBE).to_dicts()])
def test_signal_is_heard_while_rows_become_python_objects(db, work):
    db.run(PUT, map(str, range(2000)))
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        work(db)
    signal.signal(signal.SIGALRM, before)


def test_write_that_was_interrupted_while_it_waited_is_never_made(db):
    with db.write_schema(), interrupted():
        db.run(PUT, ["Cy"])
    db.run("define entity robot;")
    assert names(db) == ["Ann", "Bob"]


def test_interrupted_answers_never_seem_empty(db):
    db.run(PUT, map(str, range(2000)))
    answers = db.run(CUBE)
    with interrupted():
        answers.to_arrow()
    with pytest.raises(typelog.CancelledError):
        answers.to_arrow()


def test_handler_that_does_not_raise_may_use_the_database_and_stops_nothing(db):
    seen = []
    before = signal.signal(signal.SIGALRM, lambda *_: seen.append(db.run(PUT, ["Cy"]).counts.inserted))
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    with pytest.raises(typelog.LimitError):
        db.run(ENDLESS, time_limit=0.5).single()
    signal.signal(signal.SIGALRM, before)
    assert seen == [1] and len(db.run(NAMES).to_dicts()) == 3

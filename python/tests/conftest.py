import pytest

import typelog

SCHEMA = """define
attribute name, value string; attribute age, value integer @range(0..); attribute nick-name, value string;
entity person, owns name @key, owns age, owns nick-name, plays friendship:friend;
relation friendship, relates friend @card(0..2);"""
DATA = """insert $a isa person, has name "Ann", has age 41, has nick-name "Annie"; $b isa person, has name "Bob";
friendship (friend: $a, friend: $b);"""


def fill(db):
    db.run(SCHEMA)
    db.run(DATA)
    return db


@pytest.fixture
def db():
    """Ann is 41 and is friends with Bob, who has no age."""
    with typelog.open() as db:
        yield fill(db)


@pytest.fixture
def stored(tmp_path):
    """The same in the directory `db` of `tmp_path`."""
    with typelog.open(tmp_path / "db") as db:
        yield fill(db)


@pytest.fixture
def snapshot(db, tmp_path):
    db.backup(tmp_path / "people.snapshot")
    return tmp_path / "people.snapshot"

"""Rows, documents, and how answers are shown."""

import pickle
from datetime import date
from decimal import Decimal

import pytest
from queries import ADD, NAMES, PUT, names

import typelog

AGES = """match $p isa person, has name $first-name; try { $p has age $count; };
select $first-name, $count; sort $first-name;"""


def test_row_is_read_by_name_attribute_and_position(db):
    ann, bob = db.run(AGES)
    assert (ann["first-name"], ann.first_name, ann[0], ann[-1], ann.count) == ("Ann", "Ann", "Ann", 41, 41)
    assert bob == ("Bob", None) and bob != ann and hash(bob) == hash(("Bob", None))
    assert (len(ann), list(ann), ann[:1]) == (2, ["Ann", 41], ("Ann",))
    assert dict(ann) == {"first-name": "Ann", "count": 41}
    assert repr(bob) == "Row(first-name='Bob', count=None)"
    assert dict(pickle.loads(pickle.dumps(ann))) == dict(ann)
    with pytest.raises(KeyError, match="it has: first-name, count"):
        ann["age"]
    with pytest.raises(IndexError):
        ann[2]
    assert not hasattr(ann, "age")


def test_single_is_a_value_a_row_or_an_error(db):
    assert db.run("match $p isa person; reduce $n = count;").single() == 2
    assert db.run(AGES + "limit 1;").single() == ("Ann", 41)
    for query, found in [(NAMES, "several"), (NAMES + "offset 2;", "none")]:
        with pytest.raises(typelog.InputError, match=found):
            db.run(query).single()


def test_documents_are_dicts_of_typed_values(db):
    query = """match $p has name "Ann"; let $on = 2024-02-29; let $paid = 1.50dec;
    fetch { "age": $p.age, "nicks": [$p.nick-name], "last": { "on": $on, "paid": $paid } };"""
    document = {"age": 41, "nicks": ["Annie"], "last": {"on": date(2024, 2, 29), "paid": Decimal("1.5")}}
    assert db.run(query).single() == document
    assert db.run(query).to_dicts() == [document]


def test_instances_and_types_go_back_in(db):
    ann, kind = db.run('match $p isa! $t, has name "Ann"; select $p, $t;').single()
    assert ann.type == kind == typelog.Type("person", "entity")
    assert pickle.loads(pickle.dumps(ann)) == ann
    assert db.run("given $p: person; match $p has age $age; select $age;", {"p": ann}).single() == 41
    assert db.run("given $label: string; select $label;", [kind]).single() == "person"


def test_answers_are_computed_as_they_are_read(db):
    db.run(PUT, map(str, range(3000)))
    answers = db.run("match $a isa person; $b isa person; $c isa person;")
    assert answers.columns == ["a", "b", "c"]
    assert len({next(answers) for _ in range(5000)}) == 5000


@pytest.mark.parametrize("count", [0, 1, 64, 65, 256, 257, 5000])
def test_any_number_of_answers_arrives_whole(db, count):
    db.run(ADD, [(f"n{n}", n + 100) for n in range(count)])
    ages = db.run("match $_ has age $age; $age >= 100; sort $age;").to_dicts()
    assert ages == [{"age": n + 100} for n in range(count)]


def test_counts_say_what_was_written(db):
    assert db.run(PUT, ["Ann", "Cy", "Cy"], upsert=True).counts == typelog.Counts(1, 2, 0, 0, ())
    aged = db.run("given $n: string; match $p has name == $n; update $p has age 1;", ["Zed", "Bob"])
    assert (aged.counts.updated, aged.counts.unmatched) == (1, (0,))
    assert repr(aged) == "(1 updated, 1 unmatched)"


def test_showing_answers_uses_none_up(db):
    assert repr(db.run(AGES)) == "first-name  count\n----------  -----\nAnn         41\nBob\n(2 answers)"
    db.run(PUT, (f"n{n:04}" for n in range(3000)))
    answers = db.run(NAMES)
    assert repr(answers).endswith("n0017\n(the first 20 answers)")
    assert answers._repr_html_().count("<tr>") == 21
    assert answers.to_polars()["name"].to_list() == names(db)
    assert repr(answers) == "(answers that have been read)"


def test_stored_text_is_shown_as_text(db):
    answers = db.run("given $text: string; select $text;", ["<script>\x1b[2J\n"])
    assert "<td>&lt;script&gt;\\x1b[2J\\n</td>" in answers._repr_html_()
    assert "\x1b" not in repr(answers)


def test_schema_prints_as_typeql_and_shows_as_a_diagram(db):
    schema = db.schema()
    assert typelog.Type("friendship:friend", "role") in schema.types
    assert schema._repr_mimebundle_()["text/vnd.mermaid"].startswith("classDiagram")
    copy = typelog.open()
    copy.run(str(schema))
    assert copy.schema() == schema


def test_explain_runs_nothing_and_profile_measures(db):
    assert "person" in db.explain(PUT, ["Cy"])
    assert names(db) == ["Ann", "Bob"]
    answers = db.run(NAMES, profile=True)
    list(answers)
    assert "person" in answers.profile and db.run(NAMES).profile is None

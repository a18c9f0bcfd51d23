"""Queries, answers and transactions, through both protocols."""

from datetime import date
from decimal import Decimal

from typedb.driver import Datetime, Duration, QueryOptions

import wire
from conftest import COUNT, READ, SCHEMA, WRITE, add_people, begin, commit, count, fails, read

ANN = "insert $p isa person, has name 'Ann', has age 41;"
VALUES = [
    ("boolean", True, True),
    ("integer", -(2**63), -(2**63)),
    ("double", 2.5e-300, 2.5e-300),
    ("decimal", Decimal("-0.001"), "-0.001dec"),
    ("string", '0x1e\n"é', '0x1e\n"é'),
    ("date", date(1, 1, 1), "0001-01-01"),
    ("datetime", Datetime(-2, 5), "1969-12-31T23:59:58.000000005"),
    ("datetime-tz", Datetime.utcfromstring("2020-01-01T00:00:00", tz_name="Asia/Tokyo"), None),
    ("datetime-tz", Datetime.utcfromstring("2020-01-01T00:00:00", offset_seconds=-12600), None),
    ("duration", Duration(1, 2, 3), "P1M2DT0.000000003S"),
]


def test_every_value_type_comes_back_as_it_went(server):
    driver = server.database()
    for kind, value, text in VALUES:
        query = f"given $v: {kind}; select $v;"
        assert read(driver, query, [{"v": value}])[0].get("v").get() == value
        if text is not None:
            assert read(driver, query + 'fetch { "v": $v };', [{"v": value}]) == [{"v": text}]
            cell = {"kind": "value", "value": text, "valueType": kind}
            answers = server.query("read", query, givenRows=[{"v": text}, {"v": cell}])[1]["answers"]
            assert [answer["data"] for answer in answers] == [{"v": cell}] * 2


def test_columns_are_sorted_by_name_and_hold_concepts(server):
    driver = server.database()
    commit(driver, ANN + "knows (who: $p);")
    query = "match $r isa knows, links ($role: $p); $p isa! $t, has age $a;"
    (row,) = read(driver, query)
    assert list(row.column_names()) == ["a", "p", "r", "role", "t"]
    assert [it.get_label() for it in row.concepts()] == ["age", "person", "knows", "knows:who", "person"]
    data = server.query("read", query)[1]["answers"][0]["data"]
    assert [it["kind"] for it in data.values()] == [
        "attribute",
        "entity",
        "relation",
        "roleType",
        "entityType",
    ]
    assert data["p"]["iid"] == row.get("p").get_iid()


def test_an_instance_is_given_by_its_iid_and_never_taken_for_a_string(server):
    driver = server.database()
    commit(driver, ANN)
    (row,) = read(driver, "match $p has name $n;")
    assert len(read(driver, "given $p: person; match $p has age 41;", [{"p": row.get("p")}])) == 1
    for concept in row.concepts():
        with fails("not an instance"):
            commit(driver, "given $n: string; insert $_ isa person, has name == $n;", [{"n": concept}])
    iid = row.get("p").get_iid()
    status, body = server.query("read", "given $a-b: string; distinct;", givenRows=[{"a_b": {"iid": iid}}])
    assert status == 400 and "not an instance" in body["message"]
    assert count(driver) == 1


def test_a_list_is_fetched_and_is_refused_in_a_drivers_row(server):
    driver, query = server.database(), "match let $list = [1, 2];"
    assert read(driver, query + 'fetch { "list": $list };') == [{"list": [1, 2]}]
    assert server.query("read", query)[1]["answers"][0]["data"]["list"]["value"] == [1, 2]
    with fails("use `fetch`"):
        read(driver, query)
    for cell in (["2024-02-29"], {"value": ["2024-02-29"], "valueType": "date[]"}):
        body = server.query("read", "given $days: date[]; distinct;", givenRows=[{"days": cell}])[1]
        assert body["answers"][0]["data"]["days"] == {
            "kind": "value",
            "value": ["2024-02-29"],
            "valueType": "date[]",
        }
    assert server.query("read", "given $s: string; distinct;", givenRows=[{"s": ["a"]}])[0] == 400


def test_only_a_failed_change_closes_the_transaction(server):
    driver = server.database()
    with begin(driver, READ) as tx:
        for query, code in (
            ("insert $p isa nobody;", "TSV9"),
            ("define entity a;", "TSV8"),
            ("match", "TLG1"),
        ):
            with fails(code):
                tx.query(query).resolve()
    with begin(driver, WRITE) as tx:
        tx.query(ANN)
        with fails("nmae"):
            tx.query("match $p has nmae $n;").resolve()
        assert tx.is_open()
        with fails("Ann"):
            tx.query(ANN).resolve()
        with fails("Ann"):
            tx.commit()
    assert count(driver) == 0


def test_a_long_error_and_one_that_quotes_a_network_fault_arrive(server):
    driver = server.database()
    with fails("TLG2"):
        commit(driver, f"insert $p isa {'x' * 100_000};")
    with fails("TLG2"):
        commit(driver, "insert $p isa nobody, has name 'tcp connect error, connection error';")


def test_the_later_of_two_puts_of_one_key_conflicts(server):
    driver = server.database()
    with begin(driver, WRITE) as first, begin(driver, WRITE) as second:
        for tx in (first, second):
            tx.query("put $p isa person, has name 'Ann';").resolve()
        first.commit()
        with fails("STC2"):
            second.commit()


def test_a_transaction_over_http_rolls_back_and_commits(server):
    driver = server.database()
    path = f"transactions/{server.begin('write')[1]['transactionId']}"
    for action in ("query", "rollback", "query", "commit"):
        assert server.call("POST", f"{path}/{action}", {"query": ANN})[0] == 200
    assert server.call("POST", f"{path}/query", {"query": COUNT})[0] == 404
    assert count(driver) == 1


def test_answers_are_sent_only_as_the_reader_asks(server):
    add_people(server.database(), [f"row-{number}" for number in range(1000)])
    call = wire.transaction(server, 0)
    call.send(wire.request(4, wire.field(2, b"match $_ has name $n; let $v = $n; select $v;")))
    for turn, rows in enumerate([64, 64 + 128, 64 + 128 + 512], start=1):
        # Requests are answered in order, so all of a window comes before this refusal.
        call.send(wire.request(9, name=1))
        call.until(b"not supported", turn)
        assert call.received.count(b"row-") == rows
        call.send(wire.request(5))
    call.until(b"row-", 1000)


def test_a_write_interrupts_unfinished_reads_and_abandoned_ones_give_way(server):
    driver = server.database()
    add_people(driver, range(200))
    with begin(driver, WRITE) as tx:
        streams = [tx.query("match $p isa person;").resolve() for _ in range(258)]
        assert len(list(streams[-1])) == 200
        with fails("256 most recent"):
            list(streams[0])
        tx.query(ANN).resolve()
        with fails("TSV13"):
            list(streams[-2])


def test_structure_analysis_and_other_users_are_not_supported(server):
    driver = server.database()
    with begin(driver, READ) as tx:
        for promise in (tx.analyze(COUNT), tx.query(COUNT, QueryOptions(include_query_structure=True))):
            with fails("not supported"):
                promise.resolve()
        assert len(list(tx.query(COUNT).resolve())) == 1
    with fails("not supported"):
        driver.users.create("bob", "secret")
    status, body = server.call("POST", f"transactions/{server.begin('read')[1]['transactionId']}/analyze", {})
    assert status == 400 and "not supported" in body["message"]
    body = server.query("read", COUNT, queryOptions={"includeQueryStructure": True})[1]
    assert body["query"] is None and "not supported" in body["warning"] and len(body["answers"]) == 1


def test_a_schema_transaction_runs_queries_on_its_own_new_types(server):
    with begin(server.database(), SCHEMA) as tx:
        tx.query("define attribute born @independent, value date;")
        rows = tx.query("given $d: date; insert $b isa born == $d;", given_rows=[{"d": date(2000, 1, 2)}])
        assert [row.get("b").get_value() for row in rows.resolve()] == [date(2000, 1, 2)]


def test_malformed_requests_are_refused_with_their_cause(server):
    server.database()
    assert wire.Call(server, "transaction", wire.request(6)).status() == (3, "TLG3")
    assert wire.Call(server, "databases_get", b"\x0a\x7f").status() == (3, "TLG3")
    assert wire.Call(server, "no_such_call", b"").status() == (12, "TLG6")
    assert wire.Call(server, "connection_open", wire.field(1, 7)).status() == (9, "TLG12")
    for rows in ({}, [1], [{"v": [1]}], [{"v": {}}], [{"v": 1.5}], [{"v": 2**63}], [[{"v": 1}]]):
        assert server.query("read", "given $v: integer; distinct;", givenRows=rows)[0] == 400, rows
    assert server.call("POST", "query", b"[" * 100_000)[0] == 400

"""Limits refuse clearly, and a client that idles, stalls or goes holds up no one."""

import json
import time
from pathlib import Path

import pytest

import wire
from conftest import (
    COUNT,
    ENDLESS,
    READ,
    SCHEMA,
    WRITE,
    add_people,
    begin,
    commit,
    count,
    eventually,
    fails,
    read,
)

PAIRS = "match $a has name $x; $b has name $y;"


def post(server, body, length=None):
    """Sends a query over HTTP, and gives the socket."""
    connection, data = wire.dial(server.http_address), json.dumps(body).encode()
    head = f"POST /v1/query HTTP/1.1\r\nHost: x\r\nAuthorization: {server.bearer()}\r\n"
    connection.sendall(f"{head}Content-Length: {length or len(data)}\r\n\r\n".encode() + data)
    return connection


def run_by_driver(server):
    tx = begin(server.connect(), SCHEMA)
    tx.query(ENDLESS)
    return tx


def run_by_grpc(server):
    call = wire.transaction(server, 2)
    call.send(wire.request(4, wire.field(2, ENDLESS.encode())))
    return call.socket


def run_by_http(server):
    return post(server, {"databaseName": "db", "transactionType": "schema", "query": ENDLESS})


@pytest.mark.parametrize("run", [run_by_driver, run_by_grpc, run_by_http])
def test_a_client_that_goes_cancels_its_query_and_frees_its_lock(server, run):
    driver = server.database()
    client = run(server)
    eventually(server.is_working)
    assert count(driver) == 0 and server.begin("write", schemaLockAcquireTimeoutMillis=0)[0] == 400
    client.close()
    add_people(driver, ["Ann"])
    eventually(lambda: not server.is_working())


def test_a_client_that_goes_while_it_waits_for_the_lock_leaves_the_queue(server):
    driver = server.database()

    def can_write():
        return (
            server.query("write", COUNT, transactionOptions={"schemaLockAcquireTimeoutMillis": 50})[0] == 200
        )

    with begin(driver, WRITE):
        opening = wire.field(1, b"db") + wire.field(2, 2) + wire.field(3, wire.field(3, 3_600_000))
        waiting = wire.Call(server, "transaction", wire.request(3, opening))
        eventually(lambda: not can_write())
        waiting.socket.close()
        eventually(can_write)


def test_a_timeout_cancels_the_query_and_frees_the_lock(server):
    driver = server.database()
    with begin(driver, SCHEMA, transaction_timeout_millis=300) as tx, fails("timed out after 300ms"):
        list(tx.query(ENDLESS).resolve())
    status, body = server.query("schema", ENDLESS, transactionOptions={"transactionTimeoutMillis": 300})
    assert status == 408 and "timed out" in body["message"]
    add_people(driver, ["Ann"])


def test_a_client_that_never_reads_stalls_only_itself_and_still_times_out(server):
    driver = server.database()
    add_people(driver, range(1000))
    call = wire.transaction(server, 2, lifetime_millis=2000)
    call.send(wire.request(4, wire.field(2, PAIRS.encode())))
    for _ in range(1000):
        call.send(wire.request(5))
    add_people(driver, ["Ann"])
    assert call.status() == (4, "TLG9") and len(call.received) < 4 << 20


def test_each_query_has_a_limit_on_time_and_memory(start):
    with fails("TLG7.*time limit"):
        read(start("--time-limit", "200ms").database(), ENDLESS)
    server = start("--memory-limit", "1MiB")
    with fails("TLG7.*memory limit"):
        read(server.database(), ENDLESS)
    status, body = server.query("read", "given $a: integer?; distinct;", givenRows=[{}] * 20_000)
    assert status == 400 and "--memory-limit" in body["message"]


def test_large_requests_are_refused_and_large_http_answers_cut(start):
    server = start("--max-message", "100kB")
    driver, large = server.database(), f"insert $p isa person, has name '{'x' * 3_000_000}';"
    with fails("--max-message"):
        commit(driver, large)
    status, body = server.query("write", large)
    assert status == 400 and "--max-message" in body["message"]
    assert server.sign_in("x" * 20_000)[1]["code"] == "TLG7"
    call = wire.Call(server, "connection_open", signed_in=False)
    call.send(b"", length=20_000)
    assert call.status() == (8, "TLG7")

    add_people(driver, range(100))
    status, body = server.query("read", PAIRS)
    assert status == 206 and "--max-message" in body["warning"] and 0 < len(body["answers"]) < 1000


def test_one_driver_gets_half_of_the_transactions(start):
    server = start("--max-transactions", 4)
    first, second = server.database(), server.connect()
    held = [begin(first, READ), begin(first, READ)]
    with fails("its half"):
        begin(first, READ)
    held += [begin(second, READ), begin(second, READ)]
    status, body = server.begin("read")
    assert status == 429 and "all 4 transactions" in body["message"]
    held.pop().close()
    assert server.begin("read")[0] == 200


def test_an_idle_transaction_gives_way_only_when_there_is_no_room(start):
    server = start("--max-transactions", 2, "--idle-timeout", "300ms")
    with begin(server.database(), READ) as idle:
        time.sleep(0.4)
        assert server.begin("read")[0] == 200 and idle.is_open()
        assert server.begin("read")[0] == 200
        eventually(lambda: not idle.is_open())
        with fails("closed to make room"):
            idle.query(COUNT).resolve()


def test_an_idle_connection_gives_way_and_a_busy_one_does_not(start):
    server = start("--max-connections", 1)
    first = server.database()
    with begin(first, READ):
        status, body = server.sign_in()
        assert status == 429 and "--max-connections" in body["message"]
    eventually(lambda: server.sign_in()[0] == 200)
    second = server.connect()
    eventually(lambda: not server.is_working())
    assert count(first) == 0
    eventually(lambda: not server.is_working())
    assert count(second) == 0


def test_silent_connections_shut_no_one_out(server):
    driver = server.database()
    with begin(driver, READ) as tx:
        silent = [wire.dial(address) for address in (server.address, server.http_address) for _ in range(200)]
        assert count(server.connect()) == 0 and server.sign_in()[0] == 200
        assert len(list(tx.query(COUNT).resolve())) == 1
    for connection in silent:
        with connection:
            while connection.recv(1024):
                pass


def test_a_request_that_stalls_is_ended(start):
    server = start("--idle-timeout", "300ms")
    with post(server, {}, length=1000) as connection:
        assert connection.recv(1024).startswith(b"HTTP/1.1 408")
    for name in ("transaction", "databases_import", "databases_get"):
        call = wire.Call(server, name)
        call.send(b"", length=10)
        assert call.status() == (4, "TLG9")


def test_an_http_answer_that_is_not_read_is_dropped(start):
    server = start("--idle-timeout", "300ms")
    server.database()
    add_people(server.connect(), [f"{number:0100000}" for number in range(8)])
    files = Path(f"/proc/{server.process.pid}/fd")
    with post(server, {"databaseName": "db", "transactionType": "read", "query": PAIRS}) as connection:
        head, before = connection.recv(1024), len(list(files.iterdir()))
        eventually(lambda: len(list(files.iterdir())) < before)
        promised = int(head.split(b"content-length: ")[1].split()[0])
        assert sum(map(len, iter(lambda: connection.recv(1 << 20), b""))) < promised - 1024

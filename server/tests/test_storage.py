"""The data folder: restarts, kills, export and import."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import count as numbers

import pytest
from typedb.driver import TypeDBDriverException

import wire
from conftest import BINARY, ENDLESS, PORTS, TYPES, WRITE, add_people, begin, count, eventually, read


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_no_acknowledged_commit_is_lost(start, tmp_path, how):
    server = start("--data", tmp_path)
    acknowledged, unfinished = [], begin(server.database(), WRITE)
    unfinished.query("insert $p isa person, has name 'never';").resolve()
    unfinished.query(ENDLESS)

    def write(writer):
        driver = server.connect()
        with pytest.raises(TypeDBDriverException):
            for number in numbers():
                add_people(driver, [f"{writer}-{number}"])
                acknowledged.append(f"{writer}-{number}")

    with ThreadPoolExecutor(3) as pool:
        writers = pool.map(write, "abc")
        try:
            eventually(lambda: len(acknowledged) > 50)
        finally:
            server.process.send_signal(how)
        list(writers)
    assert server.process.wait(30) == (0 if how == signal.SIGTERM else -how)

    rows = read(start("--data", tmp_path).connect(), "match $_ has name $n;")
    stored = {row.get("n").get_value() for row in rows}
    assert stored >= set(acknowledged) and "never" not in stored
    # After a clean stop, every commit that was made was also acknowledged.
    assert how == signal.SIGKILL or stored == set(acknowledged)


def test_a_folder_has_one_server(start, tmp_path):
    start("--data", tmp_path)
    done = subprocess.run([BINARY, "--data", tmp_path, *PORTS], capture_output=True, timeout=30, check=False)
    assert done.returncode == 1 and b"another server" in done.stderr


def test_a_deleted_database_is_gone_and_one_in_use_stays(start, tmp_path):
    driver = start("--data", tmp_path).database()
    with begin(driver, WRITE), pytest.raises(TypeDBDriverException, match="in use"):
        driver.databases.get("db").delete()
    driver.databases.get("db").delete()
    assert sorted(it.name for it in tmp_path.rglob("*")) == [".typelog-server", "lock", "scratch"]
    driver.databases.create("db")
    assert "person" not in driver.databases.get("db").schema()


def test_a_damaged_database_is_reported_and_the_others_are_served(start, tmp_path):
    server = start("--data", tmp_path)
    server.database().databases.create("damaged")
    server.stop()
    for file in (tmp_path / "damaged").iterdir():
        file.write_bytes(b"x" * 8192)
    driver = start("--data", tmp_path).connect()
    assert count(driver) == 0
    with pytest.raises(TypeDBDriverException, match="TLG14"):
        count(driver, "damaged")


def test_an_import_is_whole_or_absent(start, tmp_path):
    server = start("--data", tmp_path / "data")
    driver, schema, data = server.database(), tmp_path / "schema", tmp_path / "items"
    add_people(driver, [*range(5000), "x" * 200_000])
    driver.databases.get("db").export_to_file(str(schema), str(data))
    driver.databases.import_from_file("copy", schema.read_text(), str(data))
    with pytest.raises(TypeDBDriverException, match="person"):
        driver.databases.import_from_file("unfit", "define entity other;", str(data))
    half = wire.Call(
        server,
        "databases_import",
        wire.field(1, wire.field(1, wire.field(1, b"half") + wire.field(2, TYPES.encode()))),
    )
    eventually(lambda: any((tmp_path / "data/.typelog-server/scratch").iterdir()))
    server.stop()
    half.socket.close()

    driver = start("--data", tmp_path / "data").connect()
    assert [it.name for it in driver.databases.all()] == ["copy", "db"]
    assert count(driver, "copy") == 5001 and "fun adults" in driver.databases.get("copy").schema()
    assert not any((tmp_path / "data/.typelog-server/scratch").iterdir())

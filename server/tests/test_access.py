"""It lets no one in by accident."""

import json
import os
import ssl
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote
from urllib.request import urlopen

import pytest
from typedb.driver import DriverTlsConfig, TypeDBDriverException

import wire
from conftest import BINARY, PORTS, count


def test_without_a_password_each_start_makes_its_own(start):
    first, second = start(password=None), start(password=None)
    assert first.password != second.password and len(first.password) == 32
    assert (first.sign_in()[0], first.sign_in("password")[0]) == (200, 401)
    assert "password" not in start().printed


def test_an_empty_password_is_refused():
    environment = os.environ | {"TYPELOG_PASSWORD": ""}
    done = subprocess.run(
        [BINARY, "--in-memory", *PORTS], env=environment, capture_output=True, timeout=30, check=False
    )
    assert done.returncode == 2 and b"TYPELOG_PASSWORD" in done.stderr


def test_everything_but_signing_in_needs_a_token(server):
    server.database()
    for name in ("transaction", "databases_all", "database_delete", "database_export", "databases_import"):
        assert wire.Call(server, name, wire.field(1, b"db"), signed_in=False).status() == (16, "AUT2")
    routes = ["GET databases", "DELETE databases/db", "GET databases/db/schema", "POST query", "GET users"]
    for route in [*routes, "GET health/../databases", "GET %68ealth", "POST transactions/open"]:
        assert server.request(*route.split())[0] == 401, route
    assert server.request("POST", "signin", {"username": "root", "password": server.password})[0] == 401
    assert server.request("OPTIONS", "databases/db")[:2] == (204, "")


def test_tokens_expire_and_a_driver_gets_a_new_one(start):
    server = start("--token-lifetime", "1s")
    driver, stale = server.database(), server.bearer()
    time.sleep(1.1)
    assert server.request("GET", "databases", Authorization=stale)[1]["code"] == "AUT3"
    assert count(driver) == 0


def test_wrong_passwords_are_slowed_even_when_sent_at_once(server):
    driver, started = server.database(), time.monotonic()
    with ThreadPoolExecutor(8) as pool:
        assert [status for status, _ in pool.map(server.sign_in, "abcdefgh")] == [401] * 8
    assert count(driver) == 0
    # The right one must not stand out by being quick.
    assert server.sign_in()[0] == 200
    assert time.monotonic() - started >= 0.125 + 0.25 + 0.5 + 1


def test_only_named_origins_are_let_in(start):
    server = start("--allow-origin", "https://a.example")
    for origin in ("https://b.example", "https://a.example.org", "http://a.example", "null"):
        for method in ("OPTIONS", "POST"):
            status, _, headers = server.request(
                method, "databases/db", Origin=origin, Authorization=server.bearer()
            )
            assert (status, headers["Access-Control-Allow-Origin"]) == (403, None)
    assert server.call("GET", "databases") == (200, {"databases": []})
    for method in ("OPTIONS", "GET"):
        headers = server.request(method, "databases", Origin="https://a.example")[2]
        assert headers["Access-Control-Allow-Origin"] == "https://a.example"
    assert start().request("GET", "health", Origin="https://a.example")[0] == 403


def test_no_name_reaches_outside_the_data_folder(start, tmp_path):
    data, outside = tmp_path / "data", tmp_path / "outside"
    other = start("--data", outside)
    other.database()
    other.stop()
    (data / "notes").mkdir(parents=True)
    (data / "notes" / "keep.txt").write_text("not a database")
    (data / "link").symlink_to(outside / "db")
    server = start("--data", data)
    driver, before = server.connect(), sorted(tmp_path.rglob("*"))
    for name in (
        "..",
        ".",
        "../outside/db",
        "../new",
        str(outside / "db"),
        ".typelog-server",
        "link",
        "notes",
    ):
        for method in ("POST", "GET", "DELETE"):
            assert server.call(method, f"databases/{quote(name, safe='')}")[0] >= 400, (method, name)
        with pytest.raises(TypeDBDriverException):
            driver.databases.create(name)
    assert driver.databases.all() == [] and sorted(tmp_path.rglob("*")) == before


def test_tls_covers_both_addresses(start, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 1"
    command += " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    # As Windows saves it.
    key.write_bytes(b"\xef\xbb\xbf" + key.read_bytes().replace(b"\n", b"\r\n"))
    server = start("--tls-certificate", certificate, "--tls-key", key)
    driver = server.connect(tls=DriverTlsConfig.enabled_with_root_ca(str(certificate)))
    assert driver.databases.all() == []
    with urlopen(
        f"{server.url}/v1/version", context=ssl.create_default_context(cafile=certificate)
    ) as response:
        assert json.load(response)["distribution"].startswith("typelog")
    with pytest.raises(TypeDBDriverException):
        server.connect()

    swapped = [BINARY, "--in-memory", *PORTS, "--tls-certificate", key, "--tls-key", certificate]
    done = subprocess.run(swapped, capture_output=True, timeout=30, check=False)
    assert done.returncode == 1 and b"key.pem` has no certificate" in done.stderr

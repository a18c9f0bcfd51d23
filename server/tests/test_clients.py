"""Other people's clients. TYPEDB_CHECKS names a folder of checks that TypeDB itself passes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

CLIENTS = Path(os.environ["CLIENTS"])
HERE = Path(__file__).parent
needs_checks = pytest.mark.skipif("TYPEDB_CHECKS" not in os.environ, reason="TYPEDB_CHECKS is not set")


def run_checks(script, address, password, **environment):
    command = [sys.executable, Path(os.environ["TYPEDB_CHECKS"], script), "--skip", "structure"]
    command += ["--address", address, "--password", password]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and re.fullmatch(r"\d\d+ passed, 0 failed\n", done.stdout), (
        done.stdout + done.stderr
    )


@needs_checks
@pytest.mark.parametrize("path", ["", CLIENTS / "older"], ids=["3.14.0", "3.12.3"])
def test_the_checks_of_the_python_driver_pass(start, tmp_path, path):
    server = start("--data", tmp_path) if path else start()
    run_checks("check_driver.py", server.address, server.password, PYTHONPATH=str(path))


@needs_checks
def test_the_checks_of_the_http_api_pass(start):
    server = start("--allow-origin", "https://studio.typedb.com")
    run_checks("check_http.py", server.http_address, server.password)


def test_the_typescript_driver_works(server):
    environment = os.environ | {"NODE_PATH": str(CLIENTS / "node_modules")}
    subprocess.run(
        ["node", HERE / "http_driver.cjs", server.url, server.password], env=environment, check=True
    )


def test_the_manuals_example_works(server):
    (example,) = re.findall(r"```python\n(.*?)```", (HERE / "../../docs/server.md").read_text(), re.DOTALL)
    assert "127.0.0.1:1729" in example
    command = [sys.executable, "-c", example.replace("127.0.0.1:1729", server.address)]
    environment = os.environ | {"TYPELOG_PASSWORD": server.password}
    assert subprocess.check_output(command, env=environment, text=True) == "{'name': 'Ann'}\n"

"""The examples of the manual, the READMEs and the package itself."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import typelog

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    assert found
    return found


def test_manual_shows_what_happens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks("docs/python.md", "pycon")), {}, "manual", "", 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session).failed == 0


@pytest.mark.parametrize("page", ["README.md", "python/README.md"])
def test_readme_runs(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks(page, "python")[0], {})  # noqa: S102
    assert "Ann" in capsys.readouterr().out


def test_package_docstring_runs():
    assert doctest.testmod(typelog) == (0, 5)


def test_cluster_example_runs():
    done = subprocess.run(
        [sys.executable, ROOT / "python/examples/cluster.py"], capture_output=True, check=True
    )
    assert done.stdout.strip() == b"mean reach: 6.0"

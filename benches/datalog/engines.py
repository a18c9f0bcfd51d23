"""Runs a program on one engine, in a process of its own, under a time limit and a memory cap."""

import hashlib
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
TYPELOG = os.environ.get("TYPELOG", "typelog")
Program = dict[str, Any]


class Failure(Exception):
    pass


@dataclass(frozen=True)
class Job:
    program: Program
    data: Path
    peer: Path | None
    timeout: int
    memory_mb: int

    @property
    def working_memory(self) -> str:
        """An engine's own limit, which is lower than the cap so that the engine can say what happened."""
        return f"{self.memory_mb * 3 // 4}MiB"


@dataclass(frozen=True)
class Runs:
    """What one process did. If it was asked to check, its first query gave the checksum and has no time here."""

    seconds: list[float]
    counts: set[int]
    checksum: int | None
    peak_mb: float


def call(job: Job, line: list[Any], queries: int) -> tuple[str, str, float]:
    """A command's output, its messages, and its peak resident memory."""

    def limit() -> None:
        cap, hard = job.memory_mb << 20, resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (cap if hard == resource.RLIM_INFINITY else min(cap, hard), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.alarm(job.timeout * queries)

    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        # This process has no other threads, so `preexec_fn` is safe.
        child = subprocess.Popen(line, stdout=out, stderr=err, preexec_fn=limit)  # noqa: PLW1509
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        output, messages = out.read(), err.read()
    if child.returncode == -signal.SIGALRM:
        raise Failure(f"timeout: {job.timeout} s")
    if child.returncode:
        said = [line for line in messages.splitlines() if line.strip() and not line.startswith("time: ")]
        raise Failure(said[0] if said else f"exit status {child.returncode}")
    return output, messages, usage.ru_maxrss / 1024


def row_hash(job: Job, prefix: str) -> tuple[list[str], str]:
    """Names for the answer's columns, and a hash of them that is both SQL and TypeQL."""
    width = len(job.program["things"]) + len(job.program.get("values", []))
    names, text = [f"{prefix}{place}" for place in range(1, width + 1)], "48271"
    for place, name in enumerate(names, 1):
        text = f"({text} * ({name} + {place})) % 2147483647"
    return names, text


def typelog(job: Job, check: bool, runs: int) -> Runs:
    things, text = job.program["things"], job.program["typeql"]
    names, hashed = row_hash(job, "$column")
    reads = [f"${thing} has id {name};" for thing, name in zip(things, names, strict=False)]
    values = zip(job.program.get("values", []), names[len(things) :], strict=True)
    reads += [f"let {name} = ${value};" for value, name in values]
    summed = f"{text}\nmatch {' '.join(reads)} let $hash = {hashed}; reduce $rows = count, $checksum = sum($hash);"
    queries = [summed] * check + [f"{text}\nreduce $rows = count;"] * runs
    line = [TYPELOG, "run", "--db", job.data / "db", "--format=jsonl", "--timing", "--memory-limit", job.working_memory]
    out, err, peak = call(job, line + [word for query in queries for word in ("-e", query)], len(queries))
    rows = [json.loads(row) for row in out.splitlines()]
    seconds = [float(ms) / 1000 for ms in re.findall(r"^time: ([\d.]+) ms$", err, re.MULTILINE)]
    return Runs(seconds[check:], {row["rows"] for row in rows}, rows[0].get("checksum"), peak)


def peer(job: Job, line: list[Any], check: bool, runs: int) -> Runs:
    """A peer prints `seconds count checksum` for each query."""
    out, _, peak = call(job, line, check + runs)
    rows = [row.split() for row in out.splitlines()]
    checksum = int(rows[0][2]) if check else None
    return Runs([float(row[0]) for row in rows[check:]], {int(row[1]) for row in rows}, checksum, peak)


def ascent(job: Job, check: bool, runs: int) -> Runs:
    return peer(job, [job.peer, job.program["ascent"], "serial", job.data, str(check + runs)], check, runs)


def ascent_par(job: Job, check: bool, runs: int) -> Runs:
    return peer(job, [job.peer, job.program["ascent"], "parallel", job.data, str(check + runs)], check, runs)


def duckdb(job: Job, check: bool, runs: int) -> Runs:
    names, hashed = row_hash(job, "column")
    source = f"from ({job.program['sql']}) answer({', '.join(names)})"
    summed = f"select count(*), coalesce(sum({hashed.replace('48271', '48271::bigint')}), 0) {source}"
    queries = [summed] * check + [f"select count(*), 0 {source}"] * runs
    return peer(job, [sys.executable, HERE / "duck.py", job.data, job.working_memory, *queries], check, runs)


def load_typelog(data: Path, schema: Path) -> None:
    """A file is named after its type, and its header has `role:type` for a player or the name of an attribute."""

    def command(name: str, *args: str | Path) -> None:
        done = subprocess.run([TYPELOG, name, "--db", data / "db", *args], check=False, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"typelog {name} failed: {done.stderr}")

    command("run", schema)
    for file, header in sorted(headers(data).items(), key=lambda item: ":" in item[1][0]):
        names = [column.split(":")[0] for column in header]
        players = [column.split(":") for column in header if ":" in column]
        parts = [f"links ({role}: ${role}-player)" for role, _ in players]
        parts += [f"has {name} == ${name}" for name in names[len(players) :]]
        text = "given " + ", ".join(f"${name}: integer" for name in names) + ";"
        text += "".join(f" match ${role}-player isa {kind}, has id == ${role};" for role, kind in players)
        (data / "load.tql").write_text(f"{text} insert $new isa {file.stem}, {', '.join(parts)};")
        command("load", "--query", data / "load.tql", "--data", file)
    command("checkpoint")


def load_duckdb(data: Path) -> None:
    queries = []
    for file, header in headers(data).items():
        columns = {column.split(":")[0]: "integer" for column in header}
        source = f"read_csv('{file}', header = true, columns = {columns})"
        queries.append(f'create table "{file.stem.replace("-", "_")}" as from {source}')
    subprocess.run([sys.executable, HERE / "duck.py", data, "2GiB", *queries], check=True, capture_output=True)


def headers(data: Path) -> dict[Path, list[str]]:
    found = {}
    for path in sorted(data.glob("*.csv")):
        with open(path) as file:
            found[path] = file.readline().strip().split(",")
    return found


def build_peer(programs: Path, cache: Path) -> Path:
    """Builds ascent/ with a suite's programs, unless the cache has that build."""
    sources = [programs, HERE / "ascent/Cargo.toml", HERE / "ascent/src/main.rs"]
    binary = cache / hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    if not binary.exists():
        print("building the Ascent peer", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            project = Path(folder)
            (project / "src").mkdir()
            for path, name in zip(sources, ["src/programs.rs", "Cargo.toml", "src/main.rs"], strict=True):
                shutil.copyfile(path, project / name)
            line: list[Any] = ["nice", "cargo", "build", "--quiet", "--release", "--target-dir", cache / "target"]
            subprocess.run(line, cwd=project, check=True)
        shutil.move(cache / "target/release/ascent-peer", binary)
    return binary

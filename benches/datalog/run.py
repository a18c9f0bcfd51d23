#!/usr/bin/env python3
"""Run the standard Datalog programs on typelog, Ascent and DuckDB, check that they agree, and compare them."""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import engines
from engines import HERE, Failure, Job, Program

# Engine -> how to run it, and the key of its text in a program.
ENGINES = {
    "typelog": (engines.typelog, "typeql"),
    "ascent": (engines.ascent, "ascent"),
    "ascent-par": (engines.ascent_par, "ascent"),
    "duckdb": (engines.duckdb, "sql"),
}
MOST_RUNS = 3
SECONDS_FOR_RUNS = 6
Outcome = dict[str, Any]


def measure(engine: str, job: Job) -> Outcome:
    """One process runs once, for the peak memory. Another gets the checksum, and runs again if that is quick."""
    run = ENGINES[engine][0]
    try:
        first = run(job, False, 1)
        later = run(job, True, min(MOST_RUNS, int(SECONDS_FOR_RUNS / (first.seconds[0] + 0.001))))
    except Failure as failure:
        return {"failed": str(failure)}
    return {
        "seconds": min(first.seconds + later.seconds),
        "first_seconds": first.seconds[0],
        "peak_mb": round(first.peak_mb, 1),
        "answer": [*sorted(first.counts | later.counts), later.checksum],
    }


def judge(outcomes: dict[str, Outcome]) -> dict[str, Any]:
    own = outcomes.get("typelog", {"failed": "not run"})
    peers = [each for name, each in outcomes.items() if name != "typelog" and "answer" in each]
    if len({str(each["answer"]) for each in outcomes.values() if "answer" in each}) > 1:
        return {"fault": "the answers differ"}
    if "failed" in own or not peers:
        return {"fault": own.get("failed", "no peer answered")}
    return {
        "speedup": min(each["seconds"] for each in peers) / own["seconds"],
        "memory": min(each["peak_mb"] for each in peers) / own["peak_mb"],
    }


def show(outcome: Outcome | None) -> str:
    if outcome is None:
        return "-"
    return "failed" if "failed" in outcome else f"{outcome['seconds'] * 1000:,.0f} ({outcome['peak_mb']:,.0f})"


def prepare(shape: str, args: argparse.Namespace, work: Path) -> Path:
    """Generates and loads a shape, once."""
    data, suite = work / f"{shape}-{args.scale}-{args.seed}", args.programs.parent
    if not (data / "ready").exists():
        shutil.rmtree(data, ignore_errors=True)
        line = [sys.executable, "-B", suite / "generate.py", shape, data, str(args.scale), str(args.seed)]
        subprocess.run(line, check=True, env={**os.environ, "PYTHONPATH": str(HERE)})
        engines.load_typelog(data, suite / "schema.tql")
        engines.load_duckdb(data)
        (data / "ready").touch()
    return data


def compare(programs: dict[str, Program], args: argparse.Namespace, work: Path) -> dict[str, Any]:
    needs_peer = any(ENGINES[name][1] == "ascent" for name in args.engines)
    needs_peer = needs_peer and any("ascent" in program for program in programs.values())
    peer = engines.build_peer(args.programs.parent / "programs.rs", args.cache) if needs_peer else None
    tasks: dict[str, Any] = {}
    known: dict[tuple[str, str, str], Outcome] = {}
    print(f"{'ms (peak MB)':20}" + "".join(f"{name:>16}" for name in args.engines) + f"{'speed-up':>10}{'memory':>9}")
    for name, program in programs.items():
        job = Job(program, prepare(program["data"], args, work), peer, args.timeout, args.memory)
        outcomes = {}
        for engine in args.engines:
            if text := program.get(ENGINES[engine][1]):
                key = (engine, program["data"], text)
                outcomes[engine] = known[key] = known.get(key) or measure(engine, job)
        task = tasks[name] = {**judge(outcomes), "engines": outcomes}
        verdict = f"  {task['fault']}" if "fault" in task else f"{task['speedup']:9.3f}x{task['memory']:8.2f}x"
        print(f"{name:20}" + "".join(f"{show(outcomes.get(each)):>16}" for each in args.engines) + verdict, flush=True)
    report: dict[str, Any] = {"groups": {}, "worst": {}, "tasks": tasks}
    report["unsound"] = [name for name, task in tasks.items() if "fault" in task]
    for group, ratio in {"datalog": "speedup", "memory": "memory"}.items():
        if ratios := [task[ratio] for task in tasks.values() if ratio in task]:
            report["groups"][group], report["worst"][group] = statistics.geometric_mean(ratios), min(ratios)
            mean = f"{report['groups'][group]:.2f}x the best peer (geometric mean of {len(ratios)} of {len(tasks)})"
            print(f"{group}: {mean}, at worst {min(ratios):.3f}x")
    if report["unsound"]:
        print("unsound:", ", ".join(report["unsound"]))
    return report


def main() -> int:
    def names(text: str) -> list[str]:
        return text.split(",")

    def path(text: str) -> Path:
        return Path(text).expanduser().resolve()

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--programs", type=path, default=HERE / "programs.toml", help="another suite; see README.md")
    parser.add_argument("--only", type=names, nargs="+", help="names of programs")
    parser.add_argument("--engines", type=names, default=list(ENGINES))
    parser.add_argument("--timeout", type=int, default=30, help="seconds for one run")
    parser.add_argument("--memory", type=int, default=3800, help="megabytes for one process")
    parser.add_argument("--cache", type=path, default="~/.cache/typelog-datalog", help="where the peer is built")
    parser.add_argument("--keep", type=path, help="keep the data and databases here, and use them if they exist")
    parser.add_argument("--json", type=path, help="also write every figure here")
    args = parser.parse_args()
    listed = tomllib.loads(args.programs.read_text())
    chosen = [name for some in args.only for name in some] if args.only else list(listed)
    if unknown := (set(chosen) - set(listed)) | (set(args.engines) - set(ENGINES)):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    programs = {name: listed.get(listed[name].get("like", ""), {}) | listed[name] for name in chosen}
    with tempfile.TemporaryDirectory() as work:
        report = compare(programs, args, args.keep or Path(work))
    if args.json:
        args.json.write_text(json.dumps(report, indent=1))
    return 1 if report["unsound"] else 0


if __name__ == "__main__":
    sys.exit(main())

#!/usr/bin/env python3
"""Run one workload on several engines, check that they agree, and print the times side by side."""

import argparse
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
LANGUAGES = {
    "typelog": "typeql",
    "package": "typeql",
    "duckdb": "sql",
    "ladybug": "cypher",
    "sqlite": "sql",
    "cozo": "cozo",
    "typedb": "typeql",
}
LOAD_TIMEOUT = 3600
Outcome = dict[str, Any]


def run(engine: str, home: Path, data: Path, task: str, query: dict, timeout: float) -> Outcome:
    line: list[str | Path] = [sys.executable, HERE / "tasks.py", engine, home, data, task, json.dumps(query)]
    pipe = subprocess.PIPE
    child = subprocess.Popen(line, stdout=pipe, stderr=pipe, text=True, start_new_session=True)
    try:
        out, err = child.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)
        child.communicate()
        return {"failed": "timeout"}
    if child.returncode:
        print(f"{engine} failed {task}:\n{err[-1500:]}", file=sys.stderr)
        return {"failed": "error"}
    return json.loads(out.splitlines()[-1])


def show(outcome: Outcome | None) -> str:
    if outcome is None:
        return "-"
    return outcome.get("failed") or f"{outcome['seconds'] * 1000:,.1f}"


def speedup(outcomes: dict[str, Outcome]) -> float | None:
    """How many times as fast typelog is as the fastest peer: through its Python package, if that ran."""
    times = {name: each["seconds"] for name, each in outcomes.items() if "seconds" in each}
    own = times.pop("package", times.pop("typelog", None))
    return min(times.values()) / own if own and times else None


def is_sound(outcomes: dict[str, Outcome]) -> bool:
    answers = {json.dumps(each["rows"]) for each in outcomes.values() if "rows" in each}
    return len(answers) <= 1 and all("failed" not in outcomes.get(own, {}) for own in ("typelog", "package"))


def compare(args: argparse.Namespace, work: Path) -> dict[str, Any]:
    data = work / "data"
    # In a process of its own, because children inherit this one's peak memory.
    options = [f"--scale={args.scale}", f"--seed={args.seed}"]
    subprocess.run([sys.executable, HERE / "generate.py", data, *options], check=True)
    reads = tomllib.loads(args.reads.read_text())
    for read in reads.values():
        read["first_run"] = args.first_run
    tasks = {"load": {}, "restart": {}, "lookups": {}, **reads, "put": {}, "update": {}, "commits": {}}
    report: dict[str, Any] = {"tasks": {}, "unsound": []}
    ratios = defaultdict(list)
    print(f"{'ms':18}" + "".join(f"{name:>12}" for name in args.engines) + f"{'speed-up':>12}")
    for task, query in tasks.items():
        group = query.get("group", task)
        if args.only and task != "load" and not {task, group} & set(args.only):
            continue
        outcomes = {}
        for name in args.engines:
            if LANGUAGES[name] in query or (not query and name != "cozo"):
                (work / name).mkdir(exist_ok=True)
                timeout = LOAD_TIMEOUT if task == "load" else args.timeout
                outcomes[name] = run(name, work / name, data, task, query, timeout)
        line = f"{task:18}" + "".join(f"{show(outcomes.get(name)):>12}" for name in args.engines)
        if ratio := speedup(outcomes):
            ratios[group].append(ratio)
            line += f"{ratio:>11.2f}x"
        if not is_sound(outcomes):
            report["unsound"].append(task)
            line += "  FAILED, or the answers differ"
        print(line, flush=True)
        report["tasks"][task] = {"group": group, "speedup": ratio, "engines": outcomes}
    report["groups"] = {group: statistics.geometric_mean(each) for group, each in ratios.items()}
    for group, ratio in report["groups"].items():
        print(f"{group}: {ratio:.2f}x the fastest peer (geometric mean)")
    return report


def main() -> int:
    def names(text: str) -> list[str]:
        return text.split(",")

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engines", type=names, default="typelog,duckdb,ladybug,sqlite,cozo")
    parser.add_argument("--only", type=names, help="tasks or groups; load always runs")
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--reads", type=Path, default=HERE / "reads.toml")
    parser.add_argument("--first-run", action="store_true", help="time reads without a run to warm up")
    parser.add_argument("--timeout", type=float, default=60, help="seconds for all runs of a task")
    parser.add_argument("--json", type=Path, help="also write every figure, with peak memory, here")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        report = compare(args, Path(work))
    if args.json:
        args.json.write_text(json.dumps(report, indent=1))
    return 1 if report["unsound"] else 0


if __name__ == "__main__":
    sys.exit(main())

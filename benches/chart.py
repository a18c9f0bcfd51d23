#!/usr/bin/env python3
"""Draw the speed-ups in a report of `compare.py --json` as an SVG bar chart, on standard output."""

import json
import math
import sys
from pathlib import Path
from xml.sax.saxutils import escape

ROW, TOP, LEFT, DECADE = 18, 34, 130, 120
LEAST, MOST = -1, 3  # Powers of ten.
FASTER, SLOWER, INK = "#2a78b5", "#c8553d", "#333"


def x_of(ratio: float) -> float:
    return LEFT + (min(max(math.log10(ratio), LEAST), MOST) - LEAST) * DECADE


def label(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{INK}">{escape(text)}</text>'


def draw(speedups: dict[str, float]) -> str:
    width, height = x_of(10**MOST) + 40, TOP + ROW * len(speedups) + 24
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height}"',
        ' font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>',
        label(LEFT, 18, "Speed as a multiple of the fastest peer's (log scale)"),
    ]
    for power in range(LEAST, MOST + 1):
        x, colour = x_of(10**power), INK if power == 0 else "#ddd"
        parts.append(f'<path d="M{x:.0f} {TOP - 4}V{height - 22}" stroke="{colour}"/>')
        parts.append(label(x, height - 8, f"{10**power:g}x", "middle"))
    for row, (task, ratio) in enumerate(speedups.items()):
        y, (start, end) = TOP + ROW * row, sorted([x_of(1), x_of(ratio)])
        colour = FASTER if ratio >= 1 else SLOWER
        parts.append(f'<rect x="{start:.0f}" y="{y}" width="{end - start:.0f}" height="13" fill="{colour}"/>')
        parts.append(label(LEFT - 8, y + 11, task, "end"))
        parts.append(label(end + 5, y + 11, f"{ratio:.{0 if ratio >= 10 else 1 if ratio >= 1 else 2}f}x"))
    return "\n".join([*parts, "</svg>"])


if __name__ == "__main__":
    tasks = json.loads(Path(sys.argv[1]).read_text())["tasks"]
    print(draw({task: outcome["speedup"] for task, outcome in tasks.items() if outcome["speedup"]}))

"""The first answers as a table, for the prompt and for Jupyter. Showing them does not use them up."""

from __future__ import annotations

import html
import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._native import Answers

ROWS = 20
CELL_WIDTH = 60
DOCUMENT_WIDTH = 400


def _cell(value: object) -> str:
    if isinstance(value, dict):
        text, width = json.dumps(value, default=str, ensure_ascii=False), DOCUMENT_WIDTH
    elif isinstance(value, list):
        text, width = json.dumps(value, default=str, ensure_ascii=False), CELL_WIDTH
    else:
        text, width = "" if value is None else str(value), CELL_WIDTH
    text = text if len(text) <= width else text[: width - 1] + "…"
    # Stored text must not break the table or drive a terminal.
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _table(answers: Answers) -> tuple[list[list[str]], str]:
    """The header and the rows, if there is a table to show, and the line below them."""
    if not answers._were_requested:
        counts = answers.counts
        done = {name: getattr(counts, name) for name in ("inserted", "matched", "updated", "deleted")}
        done["unmatched"] = len(counts.unmatched)
        return [], ", ".join(f"{count} {name}" for name, count in done.items() if count) or "done"
    shown = answers._peek(ROWS + 1)
    if shown is None:
        return [], "answers that have been read"
    rows = [[answer] if isinstance(answer, dict) else list(answer) for answer in shown[:ROWS]]
    header = answers.columns or (["document"] if rows and rows[0] else [])
    count = f"{len(rows)} answer" + "s" * (len(rows) != 1)
    footer = f"the first {count}" if len(shown) > ROWS else count
    return [[_cell(value) for value in row] for row in [header, *rows]] if header else [], footer


def as_text(answers: Answers) -> str:
    table, footer = _table(answers)
    widths = [max(map(len, column)) for column in zip(*table)]
    if table:
        table.insert(1, ["-" * width for width in widths])
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join([*lines, f"({footer})"])


def as_html(answers: Answers) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    table, footer = _table(answers)
    if not table:
        return f"<small>{footer}</small>"
    head, body = line("th", table[0]), "".join(line("td", row) for row in table[1:])
    # Without these classes, Jupyter would set the text between two dollar signs as mathematics.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<thead>{head}</thead><tbody>{body}</tbody></table><small>{footer}</small>"

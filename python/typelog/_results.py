"""What calls report, other than answers."""

from __future__ import annotations

from dataclasses import dataclass, field

from ._values import Type


@dataclass(frozen=True, slots=True)
class Counts:
    """What a query wrote, in rows.

    `matched` counts the rows for which a `put` found its pattern. `unmatched` has the positions of the
    `given` rows that reached no write stage.
    """

    inserted: int
    matched: int
    updated: int
    deleted: int
    unmatched: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a load has come, in rows. `expected` is an estimate, if there is one."""

    read: int
    committed: int
    expected: int | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    """What a load did, in rows. It prints as one line.

    `unmatched_lines` has the first ten of the rows for which the `match` found nothing.
    `unmatched_keys` counts the keys that an optional `match` did not find, and `skipped` the rows that an
    earlier run had committed. With `as_type`, `definition` and `query` are the TypeQL used.
    """

    read: int
    inserted: int
    matched: int
    updated: int
    deleted: int
    unmatched: int
    unmatched_lines: tuple[int, ...]
    unmatched_keys: int
    rejected: int
    skipped: int
    definition: str | None = field(repr=False)
    query: str | None = field(repr=False)
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


@dataclass(frozen=True, slots=True)
class Info:
    """The sizes of a database. `instances` has the number of instances of exactly each type, by label."""

    format_version: int
    commits: int
    snapshot_bytes: int
    log_bytes: int
    instances: dict[str, int]


@dataclass(frozen=True, slots=True, repr=False)
class Schema:
    """The schema at one moment. It prints as a `define` query that rebuilds it, and Jupyter draws it."""

    _typeql: str
    _mermaid: str
    types: tuple[Type, ...]
    functions: tuple[str, ...]

    def to_mermaid(self) -> str:
        """The types as a Mermaid class diagram."""
        return self._mermaid

    def __repr__(self) -> str:
        return self._typeql

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        # Mermaid refuses a diagram with no classes.
        if not any(each.kind in ("entity", "relation") for each in self.types):
            return {}
        return {"text/vnd.mermaid": self._mermaid, "text/markdown": f"```mermaid\n{self._mermaid}```\n"}

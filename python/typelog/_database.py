"""Opening a database, and those of its methods that need no speed."""

from __future__ import annotations

import builtins
import os
import zlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypedDict, TypeVar, overload

from . import _native
from ._errors import ConflictError, InputError
from ._results import Progress, Summary

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

T = TypeVar("T")
Path = str | os.PathLike[str]

# Every conflict means that another transaction committed, so only one that is starved gets this far.
MOST_ATTEMPTS = 1000


class Frame(Protocol):
    """A table of pandas, Polars, PyArrow, DuckDB or any other library that exports Arrow streams."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source = Path | Sequence[Path] | Frame


class LoadOptions(TypedDict, total=False):
    """The keywords of `Database.load`. They mean what the flags of `typelog load` do."""

    rejects: Path | None
    max_rejects: int | None
    require_match: bool
    batch_rows: int | None
    max_rows: int | None
    resume: bool
    restart: bool
    progress: Callable[[Progress], object] | None
    # How a file is written. Whatever is left out is detected.
    format: Literal["csv", "tsv", "excel", "json", "parquet"]
    encoding: str
    delimiter: str
    quote: str | None
    escape: str
    comment: str
    trim: bool
    skip_lines: int
    header: bool
    columns: Sequence[str]
    null_values: Sequence[str]
    decimal_mark: Literal[".", ","]
    date_order: Literal["dmy", "mdy"]
    sheet: str | int
    rows_key: str


class Database(_native.Database):
    """An open database, from `typelog.open`. Threads may share it. As a context manager, it closes on exit."""

    __module__ = "typelog"

    _path: str | None
    _settings: dict[str, Any]
    _fingerprint: tuple[int, int] | None

    def transact(self, work: Callable[[_native.Transaction], T]) -> T:
        """Call `work` in a write transaction and commit it, starting again if the commit conflicts."""
        attempts = 0
        while True:
            attempts += 1
            with self.write() as transaction:
                value = work(transaction)
                try:
                    transaction.commit()
                    return value
                except ConflictError:
                    if attempts == MOST_ATTEMPTS:
                        raise

    @overload
    def load(
        self, query: str, source: Source, /, *, as_type: None = None, **options: Unpack[LoadOptions]
    ) -> Summary: ...

    @overload
    def load(
        self,
        source: Source,
        /,
        *,
        as_type: str,
        key: str | Sequence[str] = (),
        **options: Unpack[LoadOptions],
    ) -> Summary: ...

    def load(
        self, *arguments: Any, as_type: str | None = None, key: str | Sequence[str] = (), **options: Any
    ) -> Summary:
        """Load a frame, or files, folders or globs, by default all or nothing.

        `load(query, source)` runs a query that starts with `given` on every row. `load(source, as_type=...)`
        makes each row an entity and defines what the schema lacks; with `key`, it upserts by those columns.
        """
        if len(arguments) != (2 if as_type is None else 1) or (as_type is None and key):
            raise TypeError("call load(query, source), or load(source, as_type=..., key=...)")
        source = arguments[-1]
        if isinstance(source, (str, os.PathLike)):
            source = [source]
        elif isinstance(source, tuple):
            source = list(source)
        progress = options.pop("progress", None)
        if progress is not None and not callable(progress):
            raise TypeError("`progress` must be callable")
        settings = {
            "query": arguments[0] if as_type is None else None,
            "as_type": as_type,
            "key": [key] if isinstance(key, str) else list(key or ()),
            **{
                name: options.pop(name, None) for name in ("rejects", "max_rejects", "batch_rows", "max_rows")
            },
            **{name: options.pop(name, False) for name in ("require_match", "resume", "restart")},
            "dialect": options,
        }
        if settings["resume"] and settings["restart"]:
            raise ValueError("a load can resume or restart, but not both")
        if settings["max_rejects"] is not None and settings["rejects"] is None:
            raise ValueError("`max_rejects` needs `rejects`, the file for those rows")
        return self._load(source, settings, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._fingerprint is None:
            raise TypeError(
                "only a database opened from a snapshot file can go to another process: "
                "write one with `db.backup(file)`, and open that"
            )
        return _reopen, (self._path, self._settings, self._fingerprint)

    def __repr__(self) -> str:
        return f"<typelog.Database {'in memory' if self._path is None else repr(self._path)}>"


def open(
    path: Path | None = None,
    *,
    create: bool = True,
    read_only: bool = False,
    durability: Literal["immediate", "eventual"] = "immediate",
    threads: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    lock_timeout: float = 10.0,
) -> Database:
    """Open a database directory, or a snapshot file, which is read-only. With no path, make one in memory.

    Times are in seconds and memory in bytes. The limits are for each query, and `math.inf` lifts one.
    """
    settings = {
        "create": create,
        "read_only": read_only,
        "durability": durability,
        "threads": threads,
        "time_limit": time_limit,
        "memory_limit": memory_limit,
        "lock_timeout": lock_timeout,
    }
    if path is not None:
        path = os.fspath(path)
        if not path:
            raise ValueError("the path is empty; pass none for a database in memory")
        # The program may change its working directory while the database is open.
        path = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
    database = Database(path, settings)
    database._path = path
    database._settings = settings
    database._fingerprint = _fingerprint(path) if path is not None and os.path.isfile(path) else None
    return database


def _fingerprint(file: Path) -> tuple[int, int]:
    """A snapshot's size, and a digest of its two ends, which hold its checksums."""
    with builtins.open(file, "rb", buffering=0) as snapshot:
        head = snapshot.read(4096)
        size = snapshot.seek(0, os.SEEK_END)
        snapshot.seek(max(size - 4096, 0))
        return size, zlib.crc32(head + snapshot.read(4096))


def _reopen(path: str, settings: dict[str, Any], fingerprint: tuple[int, int]) -> Database:
    database = open(path, **{**settings, "create": False, "read_only": True})
    if database._fingerprint != fingerprint:
        raise InputError(f"{path} is not the snapshot that was opened: the file has been replaced since")
    return database

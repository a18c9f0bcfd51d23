"""The values that Python has no class for, and the conversions that `values.rs` leaves to Python."""

from __future__ import annotations

import enum
import numbers
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from typing import Any, Literal

NANOS_PER_SECOND = 10**9


@dataclass(frozen=True, slots=True)
class Type:
    """A type of the schema. A role's label is `relation:role`. As an input, it is its label."""

    label: str
    kind: Literal["entity", "relation", "attribute", "role"]

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True, slots=True)
class Instance:
    """An entity or a relation. Its iid never changes and is never reused."""

    type: Type
    iid: str

    def __str__(self) -> str:
        return f"{self.type} {self.iid}"


@dataclass(frozen=True, slots=True)
class Duration:
    """Calendar months, calendar days and elapsed time. It prints in ISO 8601's form."""

    months: int = 0
    days: int = 0
    nanoseconds: int = 0

    def to_timedelta(self) -> timedelta:
        """The same length to the microsecond, taking a day as 24 hours."""
        if self.months:
            raise ValueError(f"{self} has months, which have no fixed length")
        return timedelta(days=self.days, microseconds=self.nanoseconds // 1000)

    def __str__(self) -> str:
        def parts(*counts: tuple[int, str]) -> str:
            return "".join(f"{count}{unit}" for count, unit in counts if count)

        years, months = divmod(self.months, 12)
        minutes, nanos = divmod(self.nanoseconds, 60 * NANOS_PER_SECOND)
        calendar = parts((years, "Y"), (months, "M"), (self.days, "D"))
        clock = parts((minutes // 60, "H"), (minutes % 60, "M"))
        if nanos or not (calendar or clock):
            seconds, fraction = divmod(nanos, NANOS_PER_SECOND)
            digits = f"{fraction:09}".removesuffix("000").removesuffix("000")
            clock += f"{seconds}.{digits}S" if fraction else f"{seconds}S"
        return f"P{calendar}T{clock}" if clock else f"P{calendar}"


_types: dict[tuple[str, str], Type] = {}


def shared_type(label: str, kind: Any) -> Type:
    """One object for each type, however many instances name it."""
    return _types.get((label, kind)) or _types.setdefault((label, kind), Type(label, kind.lower()))


def zoned(local: datetime, offset_seconds: int, zone: str | None) -> datetime:
    """The instant in its zone, or at its offset where Python has no rules for that zone."""
    instant = local.replace(tzinfo=timezone(timedelta(seconds=offset_seconds)))
    if zone is None:
        return instant
    import zoneinfo  # It is slow to import, and most programs never need it.

    try:
        return instant.astimezone(zoneinfo.ZoneInfo(zone))
    except (zoneinfo.ZoneInfoNotFoundError, OverflowError):
        return instant


def encode(cell: Any) -> object:
    """An input cell as a plain value, a list of encoded items, or (value type, text, zone)."""
    if cell is None or type(cell) in (bool, int, float, str):
        return cell
    # These are pandas's, and `NaT` claims to be a datetime.
    if type(cell).__name__ in ("NAType", "NaTType"):
        return None
    match cell:
        case Instance(iid=text) | Type(label=text):
            return str(text)
        case enum.Enum():
            return encode(cell.value)
        case str():
            return str.__str__(cell)
        case Decimal():
            return None if cell.is_nan() else ("decimal", str(cell), None)
        case datetime():
            return _encode_datetime(cell)
        case date():
            return "date", cell.isoformat(), None
        case timedelta():
            micros = (cell.days * 86_400 + cell.seconds) * 10**6 + cell.microseconds
            return encode(Duration(nanoseconds=micros * 1000 + getattr(cell, "nanoseconds", 0)))
        case Duration():
            if min(cell.months, cell.days, cell.nanoseconds) < 0:
                raise ValueError("a duration cannot be negative")
            return "duration", str(cell), None
        case list() | tuple():
            return [encode(item) for item in cell]
    if type(cell).__module__ == "numpy":
        return _encode_numpy(cell)
    if type(cell).__module__ == "pyarrow.lib" and hasattr(cell, "as_py"):
        return encode(cell.as_py())
    if isinstance(cell, numbers.Integral):
        return int(cell)
    raise TypeError(f"no value type can hold a {type(cell).__name__}")


def _encode_datetime(cell: datetime) -> object:
    offset = cell.utcoffset()
    clock = datetime.combine(cell.date(), cell.time()) - (offset or timedelta())
    text = clock.isoformat(timespec="microseconds") + f"{getattr(cell, 'nanosecond', 0):03}"
    if offset is None:
        return "datetime", text, None
    # `zoneinfo` calls a zone's name its key, and `pytz` its zone.
    name = getattr(cell.tzinfo, "key", None) or getattr(cell.tzinfo, "zone", None)
    return "datetime-tz", text, name or offset // timedelta(seconds=1)


def _encode_numpy(cell: Any) -> object:
    if cell.ndim:
        return [encode(item) for item in cell]
    item = cell.item()
    # A time that Python's own classes cannot hold comes back as a bare count.
    if cell.dtype.kind == "M" and isinstance(item, int):
        return "datetime", str(cell), None
    if cell.dtype.kind == "m" and isinstance(item, int):
        if cell.dtype.name != "timedelta64[ns]":
            raise TypeError(f"no value type can hold a {cell.dtype}")
        return encode(Duration(nanoseconds=item))
    # The shortest digits are what was meant: 0.1, and not 0.10000000149.
    return float(str(cell)) if cell.dtype.kind == "f" else encode(item)

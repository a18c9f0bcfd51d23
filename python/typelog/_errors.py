"""An exception for each kind of the engine's errors, and its warnings."""

from __future__ import annotations

import sys
import warnings
from types import FrameType


class Error(Exception):
    """Any failure of typelog's. It prints with the line of the query that caused it.

    `message` is the cause alone. `line` and `column` count from 1, and `help` is a next step to try.
    """

    __module__ = "typelog"

    def __init__(
        self,
        text: str,
        message: str | None = None,
        line: int | None = None,
        column: int | None = None,
        help: str | None = None,
    ) -> None:
        super().__init__(text)
        self.message = text if message is None else message
        self.line = line
        self.column = column
        self.help = help


class SyntaxError(Error):
    """The text is not TypeQL."""


class QueryError(Error):
    """The query parses, but its names, variables or types do not fit together or with the schema."""


class SchemaError(Error):
    """A schema change is invalid, or would leave stored data that breaks it."""


class ConstraintError(Error):
    """A write breaks a rule of the schema."""


class EvaluationError(Error):
    """A computation has no result, as with overflow or division by zero."""


class InputError(Error):
    """An input row, a parameter or a data file cannot be used."""


class ConflictError(Error):
    """A concurrent transaction committed first. Running the transaction again may succeed."""


class TransactionError(Error):
    """The transaction or the database is closed, or is of the wrong kind for the call."""


class LimitError(Error):
    """A limit on time, memory or size was reached."""


class CancelledError(Error):
    """The query was interrupted."""


class InUseError(Error):
    """Another process or a schema transaction holds the database."""


class IoError(Error):
    """The operating system reported a failure."""


class CorruptError(Error):
    """A database file is damaged, foreign, or of a newer format."""


class UnsupportedError(Error):
    """The syntax is valid TypeQL that has no implementation."""


class InternalError(Error):
    """A fault in typelog itself. Committed data is unharmed."""


class Warning(UserWarning):
    """Any warning of typelog's."""

    __module__ = "typelog"


class QueryWarning(Warning):
    """The query runs, but is unlikely to mean what its author meant."""


class LoadWarning(Warning):
    """A load made a choice that the data's owner may want to check."""


class StorageWarning(Warning):
    """Something went wrong with the files though no call failed, such as a commit that a crash cut short."""


# Tracebacks and pickles name each class as users do.
for _class in (*Error.__subclasses__(), *Warning.__subclasses__()):
    _class.__module__ = "typelog"


def warn(text: str, category: type[Warning]) -> None:
    """Issue a warning at the nearest line that is outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == "typelog":
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)

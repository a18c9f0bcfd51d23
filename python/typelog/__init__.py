"""TypeQL in your process: an embedded, in-memory, Datalog-style engine.

>>> import typelog
>>> db = typelog.open()
>>> _ = db.run("define entity person, owns name @key; attribute name, value string;")
>>> db.run("given $name: string; put $p isa person, has name == $name;", ["Ann", "Bob"]).counts.inserted
2
>>> [row.name for row in db.run("match $_ isa person, has name $name; sort $name;")]
['Ann', 'Bob']
"""

from ._database import Database

# The three names that builtins have too stay out of `__all__`, so that `import *` does not hide those.
from ._database import open as open
from ._errors import (
    CancelledError,
    ConflictError,
    ConstraintError,
    CorruptError,
    Error,
    EvaluationError,
    InputError,
    InternalError,
    InUseError,
    IoError,
    LimitError,
    LoadWarning,
    QueryError,
    QueryWarning,
    SchemaError,
    StorageWarning,
    TransactionError,
    UnsupportedError,
)
from ._errors import SyntaxError as SyntaxError
from ._errors import Warning as Warning
from ._native import Answers, Batches, Row, Table, Transaction, __version__, restore
from ._results import Counts, Info, Progress, Schema, Summary
from ._values import Duration, Instance, Type

__all__ = [
    "Answers",
    "Batches",
    "CancelledError",
    "ConflictError",
    "ConstraintError",
    "CorruptError",
    "Counts",
    "Database",
    "Duration",
    "Error",
    "EvaluationError",
    "InUseError",
    "Info",
    "InputError",
    "Instance",
    "InternalError",
    "IoError",
    "LimitError",
    "LoadWarning",
    "Progress",
    "QueryError",
    "QueryWarning",
    "Row",
    "Schema",
    "SchemaError",
    "StorageWarning",
    "Summary",
    "Table",
    "Transaction",
    "TransactionError",
    "Type",
    "UnsupportedError",
    "__version__",
    "restore",
]

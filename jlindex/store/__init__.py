"""The folder on disk: what exists, and every change to it. docs/format.md describes the files."""

from jlindex.checks.filters import Filter, parse_filter
from jlindex.store import keywords
from jlindex.store.compacting import drop_deleted
from jlindex.store.locks import Mutex
from jlindex.store.reading import ReadTransaction
from jlindex.store.snapshot import Snapshot
from jlindex.store.state import State
from jlindex.store.store import Store
from jlindex.store.transaction import Transaction

__all__ = [
    "Filter",
    "Mutex",
    "ReadTransaction",
    "Snapshot",
    "State",
    "Store",
    "Transaction",
    "drop_deleted",
    "keywords",
    "parse_filter",
]

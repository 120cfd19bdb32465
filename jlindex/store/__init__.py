"""The folder on disk: what exists, and every change to it. docs/format.md describes the files."""

from jlindex.checks.filters import Filter, parse_filter
from jlindex.store.compacting import Compaction
from jlindex.store.keywords.index import KeywordIndex
from jlindex.store.keywords.loading import keywords_are_outdated, keywords_need_renewal
from jlindex.store.locks import Mutex, ThreadQueue
from jlindex.store.reading import ReadTransaction
from jlindex.store.snapshot import Snapshot
from jlindex.store.staging import Staging, StagingBusyError
from jlindex.store.state import State
from jlindex.store.store import NESTED_WRITE, Store
from jlindex.store.transaction import Transaction

__all__ = [
    "NESTED_WRITE",
    "Compaction",
    "Filter",
    "KeywordIndex",
    "Mutex",
    "ReadTransaction",
    "Snapshot",
    "Staging",
    "StagingBusyError",
    "State",
    "Store",
    "ThreadQueue",
    "Transaction",
    "keywords_are_outdated",
    "keywords_need_renewal",
    "parse_filter",
]

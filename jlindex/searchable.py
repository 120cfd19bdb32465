"""`Searchable`: the calls that work alike on an index, on shards and through the client."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol, Self, TypeAlias, Unpack, runtime_checkable

from jlindex.batches import Layout
from jlindex.checks.records import Id, as_id
from jlindex.errors import InputError
from jlindex.progress import OnProgress
from jlindex.results import Hits, Info, Record
from jlindex.search.options import SearchOptions

Where: TypeAlias = Mapping[str, Any] | None

_ROWS_AT_ONCE = 1000


@runtime_checkable
class Searchable(Protocol):
    """What `Index`, `ShardedIndex` and the result of `connect` share. `Index` describes each call.

    Code that is written against this runs on all three, with the same results and error classes.
    """

    @property
    def readonly(self) -> bool: ...
    @property
    def layout(self) -> Layout | None: ...
    def add(
        self, vectors: Any, ids: Any = None, metadata: Any = None, *, progress: OnProgress = None
    ) -> list[Id]: ...
    def upsert(
        self, vectors: Any, ids: Any = None, metadata: Any = None, *, progress: OnProgress = None
    ) -> list[Id]: ...
    def update(self, ids: Any, metadata: Any, *, merge: bool = False) -> None: ...
    def delete(
        self, ids: Any = None, *, where: Where = None, progress: OnProgress = None
    ) -> int: ...
    def build(self, *, progress: OnProgress = None, **settings: Any) -> Info: ...
    def tune(self, queries: Any, *, progress: OnProgress = None) -> Info: ...
    def compact(self, *, progress: OnProgress = None) -> None: ...
    def search(
        self,
        query: Any = None,
        k: int | None = 10,
        *,
        text: Any = None,
        **options: Unpack[SearchOptions],
    ) -> Any: ...
    def neighbors(self, id: Id, k: int | None = 10, **options: Unpack[SearchOptions]) -> Hits: ...
    def get(self, ids: Any, *, skip_missing: bool = False) -> list[Record]: ...
    def count(self, where: Where = None) -> int: ...
    def ids(self, *, where: Where = None) -> list[Id]: ...
    def records(
        self, *, where: Where = None, offset: int = 0, limit: int | None = None
    ) -> list[Record]: ...
    def info(self) -> Info: ...
    def close(self) -> None: ...

    def __iter__(self) -> Iterator[Record]:
        ids = self.ids()
        for start in range(0, len(ids), _ROWS_AT_ONCE):
            yield from self.get(ids[start : start + _ROWS_AT_ONCE], skip_missing=True)

    def __len__(self) -> int:
        return self.count()

    def __bool__(self) -> bool:
        return True  # an empty index is still an index

    def __contains__(self, id: object) -> bool:
        try:
            name = as_id(id)
        except InputError:
            return False
        return bool(self.get([name], skip_missing=True))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __copy__(self) -> Self:
        return self  # a shallow copy would share all that is open

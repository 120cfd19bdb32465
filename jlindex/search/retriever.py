"""What the steps of a search need of an index, or of a set of shards."""

from typing import Protocol, Self

from jlindex.checks.records import Id
from jlindex.checks.vectors import Rows
from jlindex.results import Hits, picked
from jlindex.search.query import Query


class Retriever(Protocol):
    @property
    def metric(self) -> str: ...

    def retrieve(self, query: Query) -> list[Hits]:
        """The best k rows for each search, by the query's mode, filter and retrieval options."""

    def for_one_query(self) -> Self:
        """A retriever that is asked one search several times, and gives scores that compare."""

    def vectors(self, ids: list[Id]) -> Rows:
        """The stored vectors of rows that were retrieved."""


def best_rows(retriever: Retriever, query: Query) -> list[Hits]:
    """What `retrieve` gives, without the row that the query leaves out."""
    if query.left_out is None:
        return retriever.retrieve(query)
    [hits] = retriever.retrieve(query.changed(k=query.k and query.k + 1))
    if hits.ids[:1] == [query.left_out]:
        return [hits[1:]]
    others = [place for place, id in enumerate(hits.ids) if id != query.left_out]
    return [picked(hits, others[: query.k])]

"""BM25 over one commit's keyword index."""

from array import array

from jlindex.engine.postings import Postings, Segment, TermQuery
from jlindex.store import KeywordIndex, Snapshot
from jlindex.text import bm25
from jlindex.text.query_terms import QueryTerms

_COUNTS_KEPT = 1 << 16


class KeywordSearcher:
    """Threads may share one."""

    def __init__(self, snapshot: Snapshot, index: KeywordIndex) -> None:
        self.language = index.language
        self._index = index
        self.is_intact = index.is_intact
        segments = [
            Segment(
                terms=each.terms,
                starts=each.starts,
                peaks=each.peaks,
                rows=each.rows,
                values=each.values,
                hidden=hidden,
                first_row=int(each.members[0]),
                end_row=int(each.members[-1]) + 1,
            )
            for each, hidden in zip(index.segments, index.hidden, strict=True)
        ]
        self.postings = Postings(segments, snapshot.state.rows, bm25=True)
        # Where rows are hidden, a term's postings must be read to count them.
        self._counts: dict[int, int] | None = {} if any(map(len, index.hidden)) else None

    def statistics(self, terms: QueryTerms) -> bm25.Statistics:
        known = self._counts
        if known is None:
            counts = self.postings.counts(terms.keys)
        else:
            if len(known) > _COUNTS_KEPT:
                known = self._counts = {}
            if new := array("Q", [key for key in terms.keys if key not in known]):
                known.update(zip(new, self.postings.counts(new), strict=True))
            counts = [known[key] for key in terms.keys]
        return bm25.Statistics(self._index.rows, self._index.length, counts)


def term_query(terms: QueryTerms, weights: bm25.Weights) -> TermQuery:
    return TermQuery(
        terms.keys,
        weights.weights,
        weights.bonuses,
        terms.required,
        weights.damping,
        weights.length_damping,
    )

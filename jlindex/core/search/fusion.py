"""One score from a row's distance and its BM25. docs/text.md gives the formula.

The constants were chosen on the five tasks of `benchmarks.text`, with the encoder `static` on 10 to
120,000 passages, and with MiniLM on 10 to 3,000.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from jlindex.store import keywords

_SAMPLED_ROWS = 32
_RARE_WORD_SCORE = 6.5  # the BM25 of a word that about one row in a thousand has
_MOST_KEYWORD_WEIGHT = 3.0


def usual_rows(rows: np.ndarray) -> np.ndarray:
    """A sample that tells how far a row usually is from a query."""
    return rows[:: 1 + len(rows) // _SAMPLED_ROWS]


class Fusion(NamedTuple):
    """The scales of one query. A gap is what the space ranks by: smaller is nearer."""

    usual_gap: float
    lead: float  # of the nearest row over a usual one; at least a standard deviation
    best_bm25: float
    keyword_weight: float

    @classmethod
    def of(cls, gaps: np.ndarray, bm25: np.ndarray, usual_gaps: np.ndarray, rows: int) -> Self:
        """From the candidates' gaps and BM25, the gaps of `usual_rows`, and the index's size."""
        usual_gap = float(usual_gaps.sum()) / len(usual_gaps)
        # A filter may leave only rows that are no nearer than usual, and so give no scale.
        deviation = math.hypot(*(usual_gaps - usual_gap).tolist()) / math.sqrt(len(usual_gaps))
        lead = max(usual_gap - float(gaps.min()), deviation)
        best_bm25 = float(bm25.max())
        # Among few rows no word is that rare, so there a word that one row has counts as rare.
        rare_word = min(_RARE_WORD_SCORE, keywords.rarest_word_score(rows))
        weight = min(_MOST_KEYWORD_WEIGHT, best_bm25 / rare_word)
        return cls(usual_gap, lead or 1, best_bm25 or 1, weight)

    def scores(self, gaps: np.ndarray, bm25: np.ndarray) -> np.ndarray:
        nearness = (self.usual_gap - gaps) / self.lead
        match = (bm25 / self.best_bm25) ** 2  # squared, so that weak matches hardly move a row
        scores: np.ndarray = nearness + self.keyword_weight * match
        return scores.astype(np.float32)

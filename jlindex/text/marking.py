"""Which words of a text a keyword search matches, so that a front can mark them."""

from jlindex.errors import InputError
from jlindex.store import keywords
from jlindex.text.words import keyword_places


def matched_spans(text: str, query: str) -> list[tuple[int, int]]:
    """The start and end of each word in the text that the query matches, as keywords do.

    >>> matched_spans("Crashes in the café", "the cafe crash")
    [(0, 7), (15, 19)]
    """
    if not isinstance(text, str) or not isinstance(query, str):
        raise InputError("the text and the query must both be strings")
    places = list(keyword_places(text))
    candidates = list({word for _, _, word in places})
    matched = keywords.matching_words(candidates, keywords.query_words(query))
    spans: list[tuple[int, int]] = []
    for start, end, word in places:
        if word in matched:
            if spans and start <= spans[-1][1]:  # as in scripts without spaces
                start = spans.pop()[0]
            spans.append((start, end))
    return spans

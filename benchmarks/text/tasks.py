"""Retrieval tasks whose answers follow from two dictionaries, WordNet and GCIDE."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks import datasets

QUERIES = 1000
_PASSAGE_WORDS = 100
_LONG_QUERY_WORDS = 30
_REMEMBERED_WORDS = 4


class Task(NamedTuple):
    corpus: str
    queries: list[str]
    answers: list[set[int]]
    """For each query, the places in the corpus of the right passages."""


class _Sense(NamedTuple):
    word: str
    definition: str
    examples: list[str]


@cache
def corpus(name: str) -> list[str]:
    if name == "gcide":
        return [" ".join(words) for _, words in _entries()]
    if name == "definitions":
        return [sense.definition for sense in _senses()]
    return [f"{sense.word}: {sense.definition}" for sense in _senses()]


def words() -> Task:
    """A word finds its definitions, which seldom hold it."""
    places = _places(sense.word for sense in _senses())
    return _sampled("definitions", list(places.items()))


def examples() -> Task:
    """A sentence finds the sense that it is WordNet's example of."""
    senses = enumerate(_senses())
    return _sampled("senses", [(each.examples[0], {at}) for at, each in senses if each.examples])


def long_queries() -> Task:
    """A GCIDE entry of 30 to 100 words finds WordNet's senses of its headword."""
    places = _places(sense.word for sense in _senses())
    long = [(head, words) for head, words in _entries() if len(words) >= _LONG_QUERY_WORDS]
    return _sampled(
        "senses", [(" ".join(all), places[head]) for head, all in long if head in places]
    )


def paraphrases() -> Task:
    """WordNet's definition of a word with one sense finds GCIDE's entries for that word."""
    places = _places(head for head, _ in _entries())
    meanings = _places(sense.word for sense in _senses())
    senses = [sense for sense in _senses() if len(meanings[sense.word.lower()]) == 1]
    known = [sense for sense in senses if sense.word.lower() in places]
    return _sampled("gcide", [(sense.definition, places[sense.word.lower()]) for sense in known])


def remembered() -> Task:
    """Four words from anywhere in a GCIDE entry find that entry."""
    rng = np.random.default_rng(0)
    pairs: list[tuple[str, set[int]]] = []
    for at in rng.permutation(len(_entries())).tolist():
        words = [word for word in _entries()[at][1] if len(word) > _REMEMBERED_WORDS]
        if len(words) >= _LONG_QUERY_WORDS // 2 and len(pairs) < QUERIES:
            pairs.append((" ".join(rng.choice(words, _REMEMBERED_WORDS, replace=False)), {at}))
    return _sampled("gcide", pairs)


TASKS: dict[str, Callable[[], Task]] = {
    each.__name__: each for each in (words, examples, long_queries, paraphrases, remembered)
}


def ndcg(found: Sequence[int], answers: set[int], k: int = 10) -> float:
    """Normalised discounted cumulative gain: 1 if the right passages come first."""
    gains = 1 / np.log2(np.arange(k) + 2)
    gained = sum(gains[rank] for rank, place in enumerate(found[:k]) if place in answers)
    return float(gained / gains[: len(answers)].sum())


@cache
def _senses() -> list[_Sense]:
    senses = []
    for line in datasets.wordnet_lines():
        word, _, gloss = line.partition(": ")
        definition = gloss.partition('"')[0].strip("; ") or gloss
        senses.append(
            _Sense(re.sub(r"\(\w+\)$", "", word), definition, re.findall('"(.+?)"', gloss))
        )
    return senses


@cache
def _entries() -> list[tuple[str, list[str]]]:
    """Each GCIDE entry's headword, and its first words."""
    entries = (datasets.plain_words(each)[:_PASSAGE_WORDS] for each in datasets.gcide_entries())
    return [(words[0].lower(), words) for words in entries if words]


def _places(words: Iterable[str]) -> dict[str, set[int]]:
    places = defaultdict(set)
    for at, word in enumerate(words):
        places[word.lower()].add(at)
    return dict(places)


def _sampled(corpus_name: str, pairs: list[tuple[str, set[int]]]) -> Task:
    chosen = np.random.default_rng(0).permutation(len(pairs))[:QUERIES]
    return Task(corpus_name, [pairs[at][0] for at in chosen], [pairs[at][1] for at in chosen])

"""Retrieval tasks whose answers follow from their sources: two dictionaries, and some manuals.

The constants of the hybrid score were chosen on `TUNING_TASKS`. `HELD_OUT_TASKS` only judge it.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks import datasets
from benchmarks.text import manuals

QUERIES = 1000
_PASSAGE_WORDS = 100
_LONG_QUERY_WORDS = 30
_REMEMBERED_WORDS = 4
_NAMES = 300
_NAME = re.compile(r"(?<![\w.-])[A-Za-z0-9]+(?:(?:[_.]|-(?=\d))[A-Za-z0-9]+)+(?![\w-]|\.\w)")
_MOST_PASSAGES_WITH_NAME = 10
_LONGEST_ANSWER = 10  # passages
_MANUALS = {
    "postgresql": manuals.postgresql,
    "python": manuals.python,
    "python_faqs": manuals.python_faqs,
    "perl_faqs": manuals.perl_faqs,
}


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
    if name in _MANUALS:
        return [passage.text for passage in _MANUALS[name]()]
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


def python_headings() -> Task:
    """A heading of Python's manual finds the passages under it."""
    return _by_heading("python")


def postgresql_headings() -> Task:
    """The same, in PostgreSQL's manual."""
    return _by_heading("postgresql")


def postgresql_index() -> Task:
    """An entry of several words in that manual's index finds the pages that it names."""
    places = _places(passage.page for passage in manuals.postgresql())
    pairs = [
        (words, {at for page in pages for at in places.get(page, ())})
        for words, pages in manuals.postgresql_index()
        if " " in words
    ]
    return _sampled("postgresql", [each for each in pairs if 0 < len(each[1]) <= _LONGEST_ANSWER])


def python_questions() -> Task:
    """A question of Python's FAQs finds its answer."""
    return _by_heading("python_faqs")


def perl_questions() -> Task:
    """The same, in Perl's."""
    return _by_heading("perl_faqs")


def names(manual: str) -> Task:
    """A name such as `bool_and`, `os.path` or `3.11` finds the few passages that have it."""
    places = defaultdict(set)
    for at, text in enumerate(corpus(manual)):
        for name in _NAME.findall(text):
            places[name.lower()].add(at)
    rare = [each for each in places.items() if len(each[1]) <= _MOST_PASSAGES_WITH_NAME]
    return _sampled(manual, rare, _NAMES)


def _by_name(*tasks: Callable[[], Task]) -> dict[str, Callable[[], Task]]:
    return {each.__name__: each for each in tasks}


TUNING_TASKS = _by_name(words, examples, long_queries, paraphrases, remembered, python_headings)
HELD_OUT_TASKS = _by_name(python_questions, perl_questions, postgresql_headings, postgresql_index)
TASKS = TUNING_TASKS | HELD_OUT_TASKS


def shrunk(task: Task, passages: int) -> tuple[Task, list[str]]:
    """For a slow model: the first queries, and a corpus of their answers among other passages."""
    texts = corpus(task.corpus)
    if len(texts) <= passages:
        return task, texts
    kept: set[int] = set()
    count = 0
    while count < len(task.queries) and len(kept) < passages // 2:
        kept |= task.answers[count]
        count += 1
    others = (at for at in np.random.default_rng(0).permutation(len(texts)) if at not in kept)
    places = sorted([*kept, *itertools.islice(others, max(0, passages - len(kept)))])
    place_of = {old: new for new, old in enumerate(places)}
    answers = [{place_of[at] for at in each} for each in task.answers[:count]]
    return Task(task.corpus, task.queries[:count], answers), [texts[at] for at in places]


def ndcg(found: Sequence[object], answers: set[int], k: int = 10) -> float:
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


def _by_heading(manual: str) -> Task:
    """Headings of several words, without their numbers."""
    headings = (re.sub(r"^[A-Z]?[\d.]+ ", "", each.heading) for each in _MANUALS[manual]())
    places = defaultdict(set)
    for at, heading in enumerate(headings):
        places[heading].add(at)
    pairs = [each for each in places.items() if " " in each[0] and len(each[1]) <= _LONGEST_ANSWER]
    return _sampled(manual, pairs)


def _places(words: Iterable[str]) -> dict[str, set[int]]:
    places = defaultdict(set)
    for at, word in enumerate(words):
        places[word.lower()].add(at)
    return dict(places)


def _sampled(corpus_name: str, pairs: list[tuple[str, set[int]]], count: int = QUERIES) -> Task:
    chosen = np.random.default_rng(0).permutation(len(pairs))[:count]
    return Task(corpus_name, [pairs[at][0] for at in chosen], [pairs[at][1] for at in chosen])

"""The option `language`."""

import pytest

import jlindex
from jlindex.text.languages import LANGUAGES
from tests.text.test_terms import holding


@pytest.mark.parametrize(
    ("language", "text", "queries"),
    [
        ("german", "Die alten Häuser", ["Haus", "HAUSER", "das alte Boot"]),
        ("french", "Elle était aimée", ["aimer", "aimee", "l'aimé"]),
        ("spanish", "las canciones", ["canción", "cancion"]),
        ("russian", "новые книги", ["книга", "новый"]),
        ("finnish", "taloissa", ["talo"]),
    ],
)
def test_a_language_has_its_own_stems_and_stop_words(language, text, queries):
    with holding([text, "das l"], language=language) as index:
        assert index.info().language == language
        for query in queries:
            assert index.search(query).ids == [0]
            assert jlindex.matched_spans(text, query, language=language)


def test_with_none_there_are_no_stems_and_no_stop_words():
    with holding(["running", "the run"], language="none") as index:
        assert index.search("run").ids == [1]
        assert sorted(index.search("the running").ids) == [0, 1]


def test_the_language_is_stored_and_build_changes_it(tmp_path):
    with jlindex.create(tmp_path, language="German") as index:
        index.add([[0]], metadata=[{"text": "Häuser"}])
    with jlindex.open(tmp_path) as index, jlindex.open(tmp_path, readonly=True) as reader:
        assert index.build(keywords=["text"]).language == "german"
        assert reader.search("Haus").ids == [0]
        assert index.build(language="english").keywords == ("text",)
        assert not reader.search("Haus") and reader.info().language == "english"
        index.check()


def test_every_language_finds_a_word_as_it_is_written():
    for language in LANGUAGES:
        assert jlindex.matched_spans("x Ölçüler", "ölçüler", language=language) == [(2, 9)]


def test_an_unknown_language_is_refused_before_anything_is_made(tmp_path):
    with pytest.raises(jlindex.InputError, match="did you mean 'german'"):
        jlindex.create(tmp_path / "new", language="germen")
    assert not (tmp_path / "new").exists()

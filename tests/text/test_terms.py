"""Which rows a word finds, and in which order: its Unicode forms, names and stop words."""

import numpy as np
import pytest

import jlindex
from jlindex.text.folding import plain


def holding(texts, **options):
    index = jlindex.create(keywords=["text"], **options)
    index.add(np.zeros((len(texts), 1)), metadata=[{"text": text} for text in texts])
    return index


FORMS = [
    ("Acme™ widget", "acme", "Acme"),
    ("Zenith℠", "Zenith", "Zenith"),
    ("Bolt®", "Bolt™", "Bolt"),
    ("a theorem¹ here", "theorem", "theorem¹"),
    ("pure H₂O", "H2O", "H₂O"),
    ("of CO2", "CO₂", "CO2"),
    ("in km²", "km2", "km²"),
    ("№77", "77", "77"),
    ("e\ufb03cient", "efficient", "e\ufb03cient"),
    ("hy\u00adphen\u00adation", "hyphenation", "hy\u00adphen\u00adation"),
    ("over\u2060flow", "overflow", "over\u2060flow"),
    ("data\u200bbase", "database", "data\u200bbase"),
    ("\u200fmarked\u200e", "marked", "marked"),
    ("𝐁𝐨𝐥𝐝", "bold", "𝐁𝐨𝐥𝐝"),
    ("Cre\u0300me", "crème", "Cre\u0300me"),
    ("İstanbul", "istanbul", "İstanbul"),
    ("STRAẞE", "strasse", "STRAẞE"),
    ("كتـــاب", "كتاب", "كتـــاب"),
    ("١٩٨٤", "1984", "١٩٨٤"),
    ("ｶﾞｽ", "ガス", None),
    ("\u1112\u1161\u11ab\u1100\u1173\u11af", "한글", "\u1112\u1161\u11ab\u1100\u1173\u11af"),
    ("XJ\u20119000", "xj-9000", "XJ\u20119000"),
]


@pytest.fixture(scope="module")
def forms():
    with holding([text for text, _, _ in FORMS]) as index:
        yield index


@pytest.mark.parametrize(("row", "form"), list(enumerate(FORMS)))
def test_a_word_is_found_and_marked_in_any_form(forms, row, form):
    text, query, marked = form
    assert forms.search(query, k=1).ids == [row]
    spans = jlindex.matched_spans(text, query)
    assert spans and marked in (None, text[spans[0][0] : spans[-1][1]])


NAMES = [
    ("bool_and", "bool_and(x)", "bool and bool"),
    ("bool_or", "pg_catalog.bool_or", "bool_or_else, or bool"),
    ("AR-7", "the AR-7.", "AR 7 AR 7 7-AR"),
    ("3.11", "Python 3.11.7", "3 11 11.3"),
    ("C++", "C/C++17", "C C C"),
    ("F#", "in F#,", "F F f.html#top"),
    ("os.path.join", "`os.path.join()`", "os.path path.join os join"),
    ("std::vector", "std::vector<int>", "std vector"),
    ("__init__", "Cls.__init__", "init init"),
    ("--force", "[--force]", "force force"),
    (".NET", "on .NET", "net net"),
    ("apt-get", "apt-get", "apt get"),
    ("TCP/IP", "(TCP/IP)", "TCP IP"),
    ("größe_max", "使用größe_max函数", "Größe max"),
    ("how do I call max_by here", "max_by", "max max by"),
]


@pytest.fixture(scope="module")
def named():
    """The name is in a long row, and its parts fill short ones."""
    wholes = [f"{'filler words ' * 50} {whole}" for _, whole, _ in NAMES]
    parts = [f"{parts} " * 5 for _, _, parts in NAMES]
    with holding([*wholes, *parts, *["other"] * 100]) as index:
        yield index


@pytest.mark.parametrize(("row", "query"), [(row, each[0]) for row, each in enumerate(NAMES)])
def test_a_whole_name_comes_before_its_parts_which_still_match(named, row, query):
    found = named.search(query).ids
    assert found[0] == row and len(NAMES) + row in found


def test_a_whole_name_is_marked_whole():
    assert jlindex.matched_spans("C++ or bool_and", "bool_and c++") == [(0, 3), (7, 15)]


PAIRS = [
    ("hepatitis A", "Hepatitis B is a virus, a bad one", "Hepatitis A vaccine for all of you"),
    (
        "is the hepatitis A vaccine safe",
        "Hepatitis B vaccine",
        "Hepatitis A vaccine for all of you",
    ),
    ("vitamin a", "vitamin d", "vitamin a"),
    ("IT department", "Sales department: it is", "The IT department and its budget"),
    ("to do list", "list", "my to do list"),
    ("the who", "who", "The Who"),
]


@pytest.mark.parametrize(("query", "other", "wanted"), PAIRS)
def test_a_stop_word_counts_where_it_has_a_meaning(query, other, wanted):
    with holding([other, wanted, *["nothing else"] * 5]) as index:
        assert index.search(query).ids == [1, 0]


def test_a_stop_word_alone_makes_no_hit_unless_there_is_nothing_else():
    with holding(["it is the one", "IT budget", "cat", "A dog AND I"]) as index:
        assert index.search("the cat").ids == index.search("A cat AND I").ids == [2]
        assert sorted(index.search("IT cat").ids) == [1, 2]
        assert index.search("IT").ids == [1, 0]
        assert index.search("THE").ids == [0]


def test_repeats_multiply_a_words_score():
    with holding(["apple", "pear", "plum"]) as index:
        once, often = (index.search("apple " * count).scores[0] for count in (1, 2000))
        assert often == pytest.approx(2000 * once)


def test_a_flood_of_combining_marks_is_cut_before_it_is_put_in_order():
    text = "zal" + "\u0301\u0316" * 50_000 + " go"
    assert len(plain(text)) < 40
    with holding([text]) as index:
        assert index.search("zal").ids == index.search(text).ids == [0]

import struct

import pytest

from jlindex.batches import Layout
from jlindex.errors import InputError
from jlindex.readers import read

WORDS = ["the", ". . .", "route 66", "\xa0", "1999", "café", ",", "#", "\ufeffthe", "and"]
BODY = "".join(f"{word} {row}.5 -1 2 \n" for row, word in enumerate(WORDS))


def binary(words, end=b"\n"):
    rows = (word + b" " + struct.pack("<2f", row, 0.1) + end for row, word in enumerate(words))
    return f"{len(words)} 2\n".encode() + b"".join(rows)


@pytest.mark.parametrize("name", ["words.txt", "words.vec"])
@pytest.mark.parametrize("count_line", ["", "10 3\n"])
def test_the_last_fields_are_the_vector(save, load, name, count_line):
    found = load(save(name, count_line + BODY))
    assert found.ids == WORDS
    assert found.vectors == [[row + 0.5, -1, 2] for row in range(10)]


def test_numbers_can_be_tokens(save, load):
    found = load(save("nodes.emb", "2 2\n17 0.5 1\n4 2 3\n"))
    assert (found.ids, found.vectors) == (["17", "4"], [[0.5, 1], [2, 3]])


def test_half_a_character_is_named_and_can_be_skipped(save, load):
    path = save("words.txt", b"one 1 2\ncaf\xc3 3 4\ntwo 5 6\n")
    with pytest.raises(InputError, match=r"line 2.*`skip_bad`"):
        load(path)
    assert load(path, skip_bad=True).ids == ["one", "two"]
    assert load(save("w.bin", binary([b"a", b"caf\xc3", b"b"])), skip_bad=True).ids == ["a", "b"]


@pytest.mark.parametrize("end", [b"", b"\n"])
def test_binary_word2vec(save, load, end):
    found = load(save("words.bin", binary([b"a", "é".encode()], end)))
    assert (found.ids, found.rows.ravel().tolist()) == (["a", "é"], pytest.approx([0, 0.1, 1, 0.1]))


def test_binary_word2vec_whose_first_value_holds_a_line_feed(save, load):
    values = b"A\n\x80?" + struct.pack("<f", 2)
    found = load(save("words.bin", b"1 2\n</s> " + values + b"\n"))
    assert (found.ids, found.rows.astype("<f4").tobytes()) == (["</s>"], values)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("w.vec", "3 2\na 1 2\nb 3 4\n", "incomplete"),
        ("w.vec", "2 2\na 1 2\nb 3", "incomplete"),
        ("w.bin", binary([b"aaaaaaaa", b"b"])[:-4], "incomplete"),
        ("w.vec", "a 1 2\nb 0.5 3 4\nc 5 6\n", "line 2.*more than"),
        ("s.svm", "1 1:2\n1 3:1 3:2\n", "line 2.*twice"),
        ("s.svm", "1 1:2\n1 3:\n", "line 2"),
        ("s.svm", "1 1:2\n1 9999999999:1\n", "line 2"),
    ],
)
def test_faults(save, load, name, content, message):
    with pytest.raises(InputError, match=message):
        load(save(name, content))


def test_svmlight_labels_and_comments(save, load):
    found = load(save("rank.txt", "# made by hand\n+1 qid:3 3:0.5 1:2 # first\n1,2 2:1\n-0.5\n"))
    assert found.vectors == [[2, 0, 0.5], [0, 1, 0], [0, 0, 0]]
    assert found.metadata == [
        {"label": 1, "qid": 3, "comment": "first"},
        {"label": [1, 2]},
        {"label": -0.5},
    ]


def test_the_base_and_width_of_the_data_apply_to_queries(save, load):
    data, queries = read(save("data.svm", "1 0:1 9:2\n")), read(save("queries.svm", "0 3:5\n"))
    assert data.layout == Layout(10, first_column=0)
    assert load(queries.with_layout(data.layout)).vectors == [[0, 0, 0, 5, 0, 0, 0, 0, 0, 0]]
    assert load(queries).vectors == [[0, 0, 5]]
    assert load(queries.path, first_column=0, input_dim=5).vectors == [[0, 0, 0, 5, 0]]
    with pytest.raises(InputError, match="`first_column`"):
        load(queries.with_layout(Layout(10)))


def test_rows_skipped_for_a_layout_are_counted_on_the_original(save, load):
    dataset = read(save("a.svm", "0 1:1\n0 7:1\n"), skip_bad=True)
    assert load(dataset.with_layout(Layout(2, first_column=1))).vectors == [[1, 0]]
    assert dataset.skipped.count == 1
    assert "column 7 is outside 1 to 2" in dataset.skipped.causes[0]

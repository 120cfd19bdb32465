"""Tables without a header, and numbers that must not pass for prose."""

import numpy as np
import pytest

from jlindex import InputError, Layout, read

V = [[0.5, 0.25, -1.5], [0.75, -0.5, 2.5], [1.5, 0.125, 0.25]]


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("ids", [[1017, 204, 99], [n * 7919 % 1009 for n in range(900)]])
def test_distinct_whole_numbers_before_fractions_are_ids(save, load, ids):
    rows = V * (len(ids) // 3)
    found = load(save("a.csv", lines([i, *row] for i, row in zip(ids, rows, strict=True))))
    assert (found.vectors, found.ids) == (rows, ids)
    assert any("`roles`" in note for note in found.dataset.notes)


@pytest.mark.parametrize("first", [False, True])
def test_a_class_is_no_coordinate(save, load, first):
    rows = [[*V[n % 3], 100 + 7 * n] for n in range(12)]
    labelled = [[n % 2, *row] if first else [*row, n % 2] for n, row in enumerate(rows)]
    found = load(save("a.csv", lines(labelled)))
    assert found.vectors == rows
    assert [[*item.values()] for item in found.metadata] == [[0], [1]] * 6


def test_the_width_of_the_index_settles_a_doubtful_column(save, load):
    three = save("a.csv", lines([n, *row] for n, row in zip([9, 4, 6], V, strict=True)))
    assert load(three, layout=Layout(4)).vectors[0] == [9, *V[0]]
    one = load(save("b.csv", lines([[9, *V[0]]])), layout=Layout(3))
    assert (one.vectors, one.ids) == (V[:1], [9])


@pytest.mark.parametrize("header", ["item_id,vectors\n", "item_id,e\n", ""])
@pytest.mark.parametrize("between", ["|", ";", " ", "\t"])
def test_the_separator_within_a_cell_is_not_the_delimiter(save, load, header, between):
    rows = [row * 3 for row in V]
    cells = [between.join(map(str, row)) for row in rows]
    found = load(save("a.csv", header + lines(enumerate(cells))))
    assert (found.vectors, found.ids) == (rows, [0, 1, 2])


def test_a_late_gap_in_a_pandas_index_makes_it_the_ids(save, load):
    ids = [*range(50), 77]
    header = [["", *range(1500)]]
    assert load(save("a.csv", lines(header + [[i, *V[0] * 500] for i in ids]))).ids == ids


def test_tokens_with_spaces_are_word_vectors(save, load):
    tokens = ["the", "a b", "c\xa0d", '"', ". . ."]
    assert load(save("words.txt", "".join(f"{t} 0.1 0.2 0.3\n" for t in tokens))).ids == tokens


@pytest.mark.parametrize("show", [str, repr, lambda row: str(row.tolist())])
@pytest.mark.parametrize("width", [3, 24])
def test_printed_arrays_are_numbers_or_are_refused(save, load, show, width):
    rows = np.tile(V, width // 3)
    text = "".join(show(row) + "\n" for row in rows)
    if text.count("\n") == len(rows):
        assert load(save("a.txt", text)).vectors == rows.tolist()
    else:
        with pytest.raises(InputError, match="as Python prints them"):
            read(save("a.txt", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("% about\n\n@RELATION r\n@attribute x numeric\n@data\n0.5\n", "ARFF"),
        (str(np.array(V)), "as Python prints them"),
        ("".join(f"row {n}: <0.125/0.25/{n}.5>\n" for n in range(5)), "mostly numbers"),
    ],
)
def test_numbers_are_not_read_as_prose(save, text, message):
    with pytest.raises(InputError, match=message):
        read(save("a.txt", text))
    assert read(save("a.txt", text), format="text").format == "text"


def test_prose_may_quote_figures(save):
    text = "Shares rose 1.5 percent to 20.25 dollars\nThe index fell by 0.75 on Monday\n"
    assert read(save("a.txt", text)).format == "text"

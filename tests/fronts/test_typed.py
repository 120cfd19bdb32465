import pytest

import jlindex
from jlindex.fronts.typed import parse_vector


@pytest.mark.parametrize(
    "text",
    [
        "1,-2.5,300",
        "1, -2.5, 3e2",
        "1,-2.5 300",
        "[1. -2.5\n 300.]",
        "array([1, -2.5, 300], dtype=float32)",
        "tensor([[1, -2.5, 300]])",
        "1\t-2.5;300",
    ],
)
def test_a_vector_is_typed_or_pasted_in_any_usual_form(text):
    assert parse_vector(text) == [1, -2.5, 300]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[1 2 ... 9]", "lost those values"),
        ("1, two", "value 2"),
        ("1,,2", "an empty place"),
        (" ", "give the vector's numbers"),
        ('{"indices": [1], "values": [2]}', "not a sparse vector"),
    ],
)
def test_a_bad_vector_is_refused_with_its_cause(text, cause):
    with pytest.raises(jlindex.InputError, match=cause):
        parse_vector(text)

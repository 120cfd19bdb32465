import pytest
from jlindex_gui.models import passages

import jlindex


def test_a_long_text_is_cut_around_its_first_match():
    text = "filler " * 900 + "Cafés open late. " + "filler " * 900 + "café"
    passage = passages.of_hit(jlindex.Hit(7, 0.25, {"text": text}), ["text"], "cafe")
    assert passage.text[0] == passage.text[-1] == "…" and len(passage.text) < 1300
    assert [passage.text[start:end] for start, end in passage.marks] == ["Cafés"]
    assert (passage.origin, passage.measure) == ("7", "distance 0.25")


def test_each_field_shows_once():
    metadata = {"text": "A dog.", "gloss": "A dog.", "tags": ["pet", "animal"], "year": 1999}
    metadata |= {"source": "a.pdf", "page": 3, "folder": "/home"}
    passage = passages.of_hit(jlindex.Hit(7, 0, metadata), ["text", "tags"], "")
    assert passage.text == "A dog.\npet, animal"
    assert (passage.origin, passage.about) == ("a.pdf, page 3", "year: 1999")


@pytest.mark.parametrize(
    ("name", "text", "shown"),
    [
        (
            "a.md",
            "Run\nthis:\n```sh\nls\n  cd\n```\nand\nstop",
            "Run this:\n```sh\nls\n  cd\n```\nand stop",
        ),
        ("a.md", "~~~\nnever\nclosed", "~~~\nnever\nclosed"),
        ("a.rst", "So:\n\n    ls\n    cd\n\nThe\nend", "So:\n    ls\n    cd\nThe end"),
        ("a.py", "def f():\n    pass", "def f():\n    pass"),
    ],
)
def test_code_keeps_its_line_breaks(name, text, shown):
    assert passages.reflowed(text, {"folder": "/", "source": name}) == shown

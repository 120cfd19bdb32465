import pytest

from jlindex import read


@pytest.mark.parametrize(
    ("text", "encoding", "hint"),
    [
        ("Máme čas a jdeme přes most", "cp1250", "'pøes' would be 'přes'"),
        ("Dobra večer, kuća je mala", "cp1250", "'veèer' would be 'večer'"),
        ("Az erdő szép", "cp1250", "'erdõ' would be 'erdő'"),
        ("Schöne Grüße aus Köln", "cp1252", None),  # the same in both
        ("Mañana habrá más niños, ¿verdad? El pão está ahí", "cp1252", None),
        (" ".join(f"très{a}{b} là" for a in "abcde" for b in "abcde"), "cp1252", None),
    ],
)
def test_a_weak_guess_of_the_code_page_names_the_other(save, text, encoding, hint):
    [note] = read(save("a.txt", text.encode(encoding)), format="text").notes
    assert "cp1252" in note
    assert hint in note if hint else "cp1250" not in note

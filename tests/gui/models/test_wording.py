from jlindex_gui.models import wording

from jlindex.fronts import amounts


def test_a_column_of_floats_is_padded_and_never_rounded():
    values = [1486.8, 2.0, 0.12345, 1e-9, 7, "1.5"]
    texts = ["1486.80", "2.00", "0.12345", "1e-09", "7", "1.5"]
    assert [wording.aligned(value, 2) for value in values] == texts


def test_rounding_changes_units_and_claims_no_perfect_score():
    sizes = [amounts.size(count) for count in (0, 999, 999_600, 188_160_000)]
    assert [wording.percent(share) for share in (0.9574, 0.9999, 1)] == ["95.7%", "99.9%", "100.0%"]
    assert sizes == ["0 bytes", "999 bytes", "1 MB", "188 MB"]

import numpy as np
import pytest
from jlindex_gui.models import filters

import jlindex


@pytest.fixture(scope="module")
def mixed():
    values = [7, "7", "007", True, 7.5, "seven", [7, "x"], None]
    with jlindex.create() as index:
        index.add(np.eye(8), metadata=[{"$v": value} for value in values])
        yield index


@pytest.mark.parametrize(
    ("operator", "text", "ids"),
    [
        ("is", "seven", [5]),
        ("is", "true", [3]),
        ("is one of", "7.5, seven", [4, 5]),
        ("is not", "seven", [0, 1, 2, 3, 4, 6, 7]),
        ("contains", "7", [1, 2, 6]),
        (">", "7", [4]),
        ("≥", "s", [5, 6]),
        ("is", "inf", []),
        ("is", "9" * 30, []),
        ("is", "", list(range(8))),
    ],
)
def test_a_typed_value_matches_what_it_spells(mixed, operator, text, ids):
    where = filters.where([filters.FormCondition("$v", operator, text)])
    assert [record.id for record in mixed.records(where=where)] == ids

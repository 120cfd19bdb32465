import numpy as np
import pytest

from jlindex.engine.row_lists import RowLists


@pytest.mark.parametrize("row_count", [40, 30_000, 1_000_000])  # in one block, a few, or one each
def test_each_list_is_asked_only_about_its_own_rows(row_count):
    rng = np.random.default_rng(0)
    used = np.linspace(0, row_count - 1, 20).astype(np.int32)
    own, asked = ([rng.choice(used, rng.integers(12)) for _ in range(50)] for _ in range(2))
    held = RowLists.of(own).holds_each(RowLists.of(asked), row_count)
    assert held.tolist() == np.concatenate(list(map(np.isin, asked, own))).tolist()

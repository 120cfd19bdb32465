import re

import pytest
from jlindex_gui.models import indexes
from jlindex_gui.models.index import forecasts

import jlindex


def test_the_expected_size_is_near_the_real_one(built_folder):
    opened = indexes.open_folder(built_folder)
    opened.index.close()
    foreseen = forecasts.forecast(opened.data_size, opened.info.settings).size
    kilobytes = float(re.match(r"At dim 24 the projected rows take (\S+) kB in", foreseen)[1])
    assert 1000 * kilobytes == pytest.approx(opened.info.index_bytes, rel=0.05)


@pytest.mark.filterwarnings("ignore::jlindex.JLIndexWarning")
@pytest.mark.parametrize("name", sorted(set(jlindex.TRANSFORMS) - {"fitted", "none"}))
def test_the_dim_foreseen_for_an_eps_is_the_one_that_is_built(images, name):
    with jlindex.create(transform=name, eps=0.7) as index:
        index.add(images[:20])
        info = index.info()
    foreseen = forecasts.forecast(forecasts.DataSize(20, 784, False, 0), info.settings)
    assert f"takes dim {info.dim:,}," in foreseen.bound


def test_a_bound_that_is_wider_than_the_rows_is_said_to_be():
    size = forecasts.DataSize(10_000, 784, False, 0)
    assert "only 784 values" in forecasts.forecast(size, jlindex.Settings(transform="srht")).bound

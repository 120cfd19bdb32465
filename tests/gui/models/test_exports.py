import pytest
from jlindex_gui.models import exports

import jlindex


def test_a_failed_export_leaves_the_old_file(tmp_path):
    def lines():
        yield ["new"]
        raise jlindex.CancelledError

    (tmp_path / "hits.csv").write_text("old")
    with pytest.raises(jlindex.CancelledError):
        exports.write_csv(tmp_path / "hits.csv", lines())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]

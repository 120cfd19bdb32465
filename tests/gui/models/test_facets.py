import numpy as np
from jlindex_gui.models import facets, fields, indexes
from jlindex_gui.models.filters import Filter, Pick

import jlindex


def test_a_click_on_any_count_keeps_just_that_many_rows(tmp_path):
    odd = [7, "7", 7.0, True, 1, "", None, "no value"]
    metadata = [
        {
            "odd": odd[n % 8],
            "size": 2**60 + n * 1000 if n % 9 else n / 7,
            "tags": ["a"],
            "name": f"n{n}",
        }
        for n in range(60)
    ]
    with jlindex.create(tmp_path / "odd") as index:
        index.add(np.arange(62)[:, None], metadata=[*metadata, None, {}])
    opened = indexes.open_folder(tmp_path / "odd")
    with opened.index as index:
        table = fields.read(opened, None)
        index.update([3], [{"odd": "new"}])
        index.delete([4])
        counts = facets.count(opened, fields.updated(table, opened, [3, 4], None), Filter(), None)
        assert list(counts.by_field) == ["odd", "size"]
        for name, values in counts.by_field.items():
            assert sum(count for _, count in values) == 61 and len(dict(values)) == len(values)
            for bucket, count in values:
                assert index.count(Filter().toggled(Pick(name, bucket)).where()) == count

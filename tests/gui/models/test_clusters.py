from jlindex_gui.models import indexes
from jlindex_gui.models.explore import clusters, colorings
from jlindex_gui.models.explore.map_rows import PrincipalPlane

import jlindex


def test_typical_words_are_common_inside_a_group_and_rare_outside():
    cats = [f"The cat purrs on the mat number {n}" if n % 2 else "The cat sleeps" for n in range(9)]
    ships = ["The ship sails", "The ship sinks", "The ship sails on"] * 3
    assert clusters.typical_words([cats, ships, []]) == [
        ["cat", "sleeps", "mat"],
        ["ship", "sails", "sinks"],
        [],
    ]


def test_clusters_of_rows_with_text_are_named_by_their_words(tmp_path):
    texts = [f"the {'cat purrs' if n < 30 else 'ship sails'} {n}" for n in range(50)]
    with jlindex.create(tmp_path / "notes") as index:
        metadata = [
            {"text": text, "kind": "odd" if n % 2 else "even"} for n, text in enumerate(texts)
        ]
        index.add([[n >= 30, n / 1000] for n in range(50)], metadata=metadata)
    opened = indexes.open_folder(tmp_path / "notes")
    with opened.index:
        coloring = colorings.by_cluster(opened, PrincipalPlane(opened).all_rows(None), 2, None)
    assert [each.name for each in coloring.buckets[:2]] == ["1: cat, purrs", "2: sails, ship"]
    assert coloring.values == ["1: cat, purrs"] * 30 + ["2: sails, ship"] * 20

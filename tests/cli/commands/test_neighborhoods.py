import pytest

import jlindex


@pytest.fixture
def line(run):
    with jlindex.create("line") as index:
        index.add([[0], [0], [1], [1.25], [3], [50]], list("abcdef"), [{"n": n} for n in range(6)])


def test_duplicates_say_their_radius(run, line):
    assert run.json("duplicates line --radius 0.5") == {
        "radius": 0.5,
        "groups": [["a", "b"], ["c", "d"]],
    }
    radius = run.json("duplicates line")["radius"]
    out = run("duplicates line").stdout
    assert "a, b" in out and f"1 group within a radius of {radius:g} (chosen" in out
    assert "from 0 up" in run.error("duplicates line --radius -1")


def test_outliers_are_hits(run, line):
    [hit] = run.json("outliers line --count 1")["hits"]
    assert hit == {"id": "f", "distance": pytest.approx(48.95), "metadata": {"n": 5}}


def test_the_graph_names_neighbours_by_id(run, line):
    lines = run.lines("""knn-graph line -k 2 --where '{"n": {"$gte": 2}}'""")
    assert len(lines) == 4
    assert lines[2] == {"id": "e", "neighbors": ["d", "c"], "distances": [1.75, 2]}
    assert "e, d" in run("knn-graph line -k 2").stdout


def test_mislabeled_lists_what_the_library_finds(run, built):
    with jlindex.open("images") as index:
        hits = index.mislabeled("label", 3)
    assert len(hits) == 3 and run.lines("mislabeled images label --count 3") == [hits.to_dict()]

from pathlib import Path

import numpy as np
import pytest

import jlindex
from tests import truth


def test_evaluate_gives_the_true_recall(run, built, images):
    np.save("queries.npy", images[7000:7100])
    with jlindex.open("images") as index:
        answers = index.search(images[7000:7100], 5)
    expected = truth.recall(answers, truth.distances(images[:2000], images[7000:7100]), 5)
    result = run.json("evaluate images --queries queries.npy -k 5")
    assert (result["queries"], result["recall"]) == (100, pytest.approx(expected))


def test_distortion(run, built):
    result = run.json("distortion images --pairs 5000 --bins 7 --eps 0.35 --plot out.png")
    assert (len(result["histogram"]["counts"]), sum(result["histogram"]["counts"])) == (7, 5000)
    assert result["quantiles"]["0.5"] == pytest.approx(1, abs=0.1)
    assert 0.9 < result["share_within"] < 1
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_compare_takes_an_index_or_a_file(run, built, images):
    np.save("images.npy", images[:2000])
    one, other = (
        [(row["dim"], row["eps"]) for row in run.lines(f"compare {source} --transforms srht")]
        for source in ("images", "images.npy")
    )
    assert one == other and [dim for dim, _ in one] == [32, 64, 128, 256]
    assert one[-1][1] < one[0][1] / 2


def test_plan_gives_the_known_bounds(run, built):
    dims = run.json("plan -n 1000 --input-dim 784 --eps 0.3")["min_dim"]
    assert (dims["classic"], dims["gaussian"], dims["orthogonal"]) == (768, 797, 364)
    eps = run.json("plan -n 1000 --dim 768")["min_eps"]
    assert eps["classic"] == pytest.approx(0.3, abs=1e-3) and eps["sparse"] is None
    assert {"n": 2000, "input_dim": 784, "dim": 64}.items() <= run.json("plan images").items()


def test_clusters_can_be_saved_as_metadata(run):
    with jlindex.create("index") as index:
        index.add([[0, 0], [50, 50], [0, 2], [0, 1]], list("abcd"), [{"n": n} for n in range(4)])
    result = run.json("cluster index -k 2 --save group")
    assert (result["labels"], result["cost"]) == ([0, 1, 0, 0], pytest.approx(2))
    assert run.json("get index --id b")["metadata"] == {"n": 1, "group": 1}

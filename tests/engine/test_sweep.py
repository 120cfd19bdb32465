"""Searching many selected rows by their sketches, and re-ranking only the hopeful ones."""

import numpy as np
import pytest

from jlindex.engine import codes, kernel, sketches
from jlindex.engine.backends import Flat
from jlindex.engine.row_lists import RowLists
from tests import truth
from tests.engine.test_kernel import nearest, options_for, points

TARGET = 0.95


def sweeping(rows, instructions, mask, metric="l2", k=10):
    options = options_for(rows, instructions, metric, k=k)
    flat = Flat(rows.shape[1], metric == "ip", 1.0, options["codes"], options["row_of_label"])
    return options | {
        "mask": mask,
        "share": mask.mean(),
        "rerank_margin": 0.05,
        "inner_margin": 0.05,
        "sketches": sketches.sketches_of(flat),
        "sweep_slack": sketches.slack_for(TARGET),
        **sketches.SWEEP_OPTIONS,
    }


def recalls(options, queries):
    true = truth.distances(options["vectors"], queries, options["metric"])
    best = np.argsort(np.where(options["mask"], true, np.inf))[:, : options["k"]]
    found, _ = nearest(options, queries)
    return np.array([np.isin(*pair).mean() for pair in zip(best, found, strict=True)])


def work(options, queries):
    """The mean number of whole codes read, and of codes' worth of sketches and centers."""
    none, counts = RowLists.empty(len(queries)), np.empty((len(queries), 4), np.int64)
    kernel.prepare(**options).candidates(queries, None, none.rows, none.starts, 1, counts)
    return counts[:, 2:].mean(axis=0)


def with_structure(count, dim, seed):
    """Gaussian values, like those of a projection, near a subspace, and of many lengths."""
    lengths = np.random.default_rng(seed).uniform(0.7, 1.3, (count, 1)).astype(np.float32)
    return (points(count, 24, seed) @ points(24, dim, 99) / 5 + points(count, dim, seed)) * lengths


@pytest.mark.parametrize("metric", ["l2", "ip"])
@pytest.mark.parametrize(("dim", "share"), [(100, 0.6), (240, 0.6), (368, 0.2), (600, 0.6)])
def test_sketches_rule_out_most_rows_and_keep_the_nearest(instructions, metric, dim, share):
    rows, queries = with_structure(6000, dim, 0), with_structure(30, dim, 1)
    mask = np.random.default_rng(2).random(len(rows)) < share
    options = sweeping(rows, instructions, mask, metric)
    assert recalls(options, queries).mean() >= TARGET
    assert work(options, queries)[0] < mask.sum() / 2
    portable = options | {"instructions": "portable"}
    assert work(options, queries).tolist() == work(portable, queries).tolist()


@pytest.mark.parametrize("listed", [0, 1000, 3001])
@pytest.mark.parametrize("share", [0.1, 0.5])
def test_a_wide_slack_misses_no_row_in_a_list_or_past_the_lists(instructions, listed, share):
    rows = points(3001, 70)
    mask = np.random.default_rng(2).random(len(rows)) < share
    options = sweeping(rows, instructions, mask, k=int(mask.sum())) | {"sketch_slack": 100}
    options["list_starts"] = np.linspace(0, listed, 8).astype(np.int32)
    if not listed:
        del options["centers"], options["list_starts"]
    assert sorted(nearest(options, rows[:1])[0][0]) == np.flatnonzero(mask).tolist()


def test_the_error_that_a_tight_group_shares_does_not_rule_it_out(instructions):
    rows = 20 * points(1, 240, 1) + points(2000, 240)
    options = sweeping(rows, instructions, np.arange(2000) > 0)
    options |= {"rerank_margin": 0.02, "inner_margin": 0.02}
    assert recalls(options, 20 * points(100, 240, 2)).min() >= 0.8


def test_lists_that_are_far_past_the_last_promising_row_are_left(instructions):
    centers = 3 * points(100, 112, 1)
    rows = centers.repeat(100, axis=0) + points(10_000, 112)
    options = sweeping(rows, instructions, np.arange(10_000) % 2 == 0)
    options["centers"] = codes.encode(centers, inner_product=False)
    options["list_starts"] = np.arange(0, 10_001, 100, dtype=np.int32)
    queries = centers[:20] + points(20, 112, 2)
    assert recalls(options | {"rerank_margin": 1, "inner_margin": 1}, queries).min() == 1
    assert work(options, queries)[1] < len(centers) + 5000 / 4 / 2


@pytest.mark.parametrize("name", ["sketches", "row_of_label", "label_of_row", "list_starts"])
@pytest.mark.parametrize("share", [0.2, 0.7])
def test_random_bytes_in_an_array_give_only_real_rows(instructions, name, share):
    rows, rng = points(2000, 70), np.random.default_rng(0)
    options = sweeping(rows, instructions, rng.random(len(rows)) < share)
    options |= {name: options[name].copy(), "rerank_margin": 1, "inner_margin": 0.3}
    damaged = options[name].view(np.uint8).ravel()
    places = rng.choice(len(damaged), len(damaged) // 10)
    damaged[places] = rng.integers(0, 256, len(places))
    found, distances = nearest(options, rows[:10])
    true = np.take_along_axis(truth.distances(rows, rows[:10]), found, 1)
    np.testing.assert_allclose(distances, true, atol=1e-4)
    assert len(found) == 10


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_rows_past_the_inner_margin_are_reranked_while_estimates_err(instructions, metric):
    rows, queries = points(3000, 40), points(30, 40, 1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    options = options_for(rows + 0.1 * points(3000, 40, 2), instructions, metric, k=10)
    options |= {"vectors": rows, "mask": np.ones(3000, bool), "row_length": 1}
    queries /= np.linalg.norm(queries, axis=1, keepdims=True)
    margin = 0.1 if metric == "ip" else 0.25
    options["inner_margin"] = margin
    assert recalls(options | {"rerank_margin": margin}, queries).mean() < 0.9
    assert recalls(options | {"rerank_margin": 10}, queries).mean() > 0.99

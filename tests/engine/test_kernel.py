"""The kernel against numpy in float64, and on arrays that are damaged."""

import numpy as np
import pytest

from jlindex.checks.vectors import inverse_norms
from jlindex.engine import codes, kernel, margins
from jlindex.engine.row_lists import RowLists
from tests import truth

ROWS = 700
DEGREE = 32


def points(count, width, seed=0):
    return np.random.default_rng(seed).standard_normal((count, width), np.float32)


def estimates(rows, query, metric):
    """What the kernel should score, from the codes' documented meaning."""
    step = np.abs(query).max() / 127
    decoded = codes.rounded(rows).vectors().astype(float)
    products = decoded @ (np.rint(query / step) * step)
    if metric == "ip":
        return -products
    return np.square(query, dtype=float).sum() + np.square(rows, dtype=float).sum(1) - 2 * products


def options_for(rows, instructions, metric="l2", method="scan", k=5):
    """Unprojected rows in 7 lists, or in a ring in which each links to the next 32."""
    encoded = codes.encode(rows, inner_product=metric == "ip")
    labels = np.arange(len(rows), dtype=np.int32)
    starts = np.linspace(0, len(rows), 8).astype(np.int32)
    return {
        **margins.CUTOFF_OPTIONS,
        "instructions": instructions,
        "metric": metric,
        "method": method,
        "k": k,
        "vectors": rows,
        "width": rows.shape[1],
        "max_magnitude": 1e15,
        "dim": rows.shape[1],
        "stride": encoded.shape[1],
        "codes": encoded,
        "row_of_label": labels,
        "label_of_row": labels,
        "centers": encoded[starts[:-1]],
        "entry_codes": encoded[starts[:-1]],
        "entries": starts[:-1].copy(),
        "list_starts": starts,
        "links": (labels[:, None] + np.arange(1, DEGREE + 1, dtype=np.int32)) % len(rows),
        "stop_margin": 100,
        "rerank_margin": 1,
        "row_length": rows.shape[1] ** 0.5,
        "walk_budget": 10 * len(rows),
    }


def below(search, query, limit):
    found = search.below(query, np.float32([limit]), ROWS, np.empty(1, np.int64))
    return np.frombuffer(found, kernel.SCORED_ROW)


def nearest(options, queries):
    shape = (len(queries), options["k"])
    rows, distances = np.full(shape, -1), np.empty(shape, np.float32)
    done = kernel.prepare(**options).nearest(queries, None, rows, distances)
    return rows[:done], distances[:done]


@pytest.mark.parametrize("metric", ["l2", "ip"])
@pytest.mark.parametrize("dim", [1, 15, 56, 57, 112, 113, 240, 368, 496, 1001])
def test_code_scores_are_those_of_numpy(instructions, metric, dim):
    rows, [query] = points(131, dim), points(1, dim, seed=1)
    expected = estimates(rows, query, metric)
    search = kernel.prepare(**options_for(rows, instructions, metric))
    found = below(search, query, np.inf)
    assert found["row"].tolist() == list(range(131))
    np.testing.assert_allclose(found["score"], expected, atol=1e-5 * dim)
    limit = np.sort(expected)[40:42].mean()
    found = below(search, query, limit)
    assert found["row"].tolist() == np.flatnonzero(expected <= limit).tolist()


def test_the_largest_products_do_not_overflow(instructions):
    rows, query = np.ones((4, 4080), np.float32), np.ones(4080, np.float32)
    options = options_for(np.tile(rows, (2, 1)), instructions, "ip")
    options["codes"] = codes.packed(np.full((8, 4080), 15, np.uint8), np.ones(8), 0)
    found = below(kernel.prepare(**options), query, np.inf)
    np.testing.assert_allclose(found["score"], 7.5 * 4080, rtol=1e-6)


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
@pytest.mark.parametrize("width", [1, 7, 16, 100, 785])
def test_exact_scores_are_those_of_numpy(instructions, metric, width):
    rows, queries = points(23, width), points(3, width, seed=1)
    options = options_for(rows, instructions, metric, "exact")
    if metric == "cosine":
        options["inverse_norms"] = 1 / np.linalg.norm(rows, axis=1)
    lists, scores = RowLists.repeated(np.arange(23), 3), np.empty((3, 23), np.float32)
    kernel.prepare(**options).score(queries, lists.rows, lists.starts, scores)
    expected = truth.distances(rows, queries, metric) ** (2 if metric == "l2" else 1)
    np.testing.assert_allclose(scores, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("method", ["exact", "scan", "lists", "graph"])
@pytest.mark.parametrize("share", [1, 0.6, 0.3, 0.05])
@pytest.mark.parametrize("k", [1, 20])
def test_wide_margins_find_the_nearest_selected_rows(instructions, method, share, k):
    rows, queries = points(ROWS, 40), points(20, 40, seed=1)
    mask = np.random.default_rng(2).random(ROWS) < share
    options = options_for(rows[:-30], instructions, method=method, k=k)
    options |= {"vectors": rows, "mask": mask, "unindexed": np.flatnonzero(mask[-30:]) + ROWS - 30}
    options["share"] = share
    true = np.where(mask, truth.distances(rows, queries), np.inf)
    found, distances = nearest(options, queries)
    assert found.tolist() == np.argsort(true)[:, :k].tolist()
    np.testing.assert_allclose(distances, np.sort(true)[:, :k], rtol=1e-5)


@pytest.mark.parametrize("method", ["lists", "graph"])
def test_where_the_nearby_rows_are_not_selected_every_selected_code_is_scanned(
    instructions, method
):
    rows, queries = points(ROWS, 40), points(20, 40, seed=1)
    mask = np.arange(ROWS) % 2 == 0
    rows[mask] *= 3
    options = options_for(rows, instructions, method=method, k=3)
    options |= {"mask": mask, "stop_margin": 0, "least_share": mask.mean() / 3}
    true = np.where(mask, truth.distances(rows, queries), np.inf)
    assert nearest(options, queries)[0].tolist() == np.argsort(true)[:, :3].tolist()


def test_a_walk_keeps_its_whole_margin_unless_it_passes_unselected_rows(instructions):
    rows, queries = points(ROWS, 40), points(20, 40, seed=1)
    true = truth.distances(rows, queries)
    options = options_for(rows, instructions, method="graph", k=3) | {"share": 0.5}
    options["stop_discount"] = options["stop_margin"]

    def right_answers(mask):
        best = np.argsort(np.where(mask, true, np.inf))[:, :3]
        return (nearest(options | {"mask": mask}, queries)[0] == best).all(axis=1).sum()

    assert right_answers(np.ones(ROWS, bool)) == len(queries)
    assert right_answers(np.arange(ROWS) % 4 == 0) < len(queries)


def test_a_query_is_projected_through_the_matrix(instructions):
    rows, queries, matrix = points(ROWS, 300), points(9, 300, 1), points(130, 300, 2) / 130**0.5
    center, rounded = rows.mean(axis=0), codes.rounded(matrix)
    options = options_for((rows - center) @ rounded.vectors().T, instructions)
    packed = codes.packed(rounded.bits, rounded.steps, 0)
    options |= {"vectors": rows, "width": 300, "center": center, "rerank_margin": 0}
    options |= {"matrix": packed, "matrix_stride": packed.shape[1], "k": 1}
    near = rows[:9] + 0.5 * queries
    assert nearest(options, near)[0].ravel().tolist() == list(range(9))


@pytest.mark.parametrize("method", ["scan", "lists", "graph"])
def test_hidden_rows_are_not_found(instructions, method):
    rows = points(ROWS, 40)
    search = kernel.prepare(**options_for(rows, instructions, method=method, k=1))
    hidden, counts = RowLists.of_table(np.arange(6).reshape(2, 3)), np.empty((2, 4), np.int64)
    packed = search.candidates(rows[[0, 3]], None, hidden.rows, hidden.starts, ROWS, counts)
    found = RowLists.with_lengths(np.frombuffer(packed, kernel.SCORED_ROW)["row"], counts[:, 0])
    for place, distances in enumerate(truth.distances(rows, rows[[0, 3]])):
        distances[hidden[place]] = np.inf
        assert distances.argmin() in found[place]
        assert not set(hidden[place]) & set(found[place])


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e16])
def test_a_batch_stops_at_a_value_that_is_not_allowed(instructions, value):
    rows, queries = points(ROWS, 40), points(5, 40)
    queries[3, 37] = value
    assert len(nearest(options_for(rows, instructions), queries)[0]) == 3


@pytest.mark.parametrize("method", ["scan", "lists", "graph"])
@pytest.mark.parametrize(
    "name", ["codes", "centers", "row_of_label", "label_of_row", "entries", "list_starts", "links"]
)
def test_random_bytes_in_an_array_give_only_real_rows(instructions, method, name):
    rows, rng = points(ROWS, 40), np.random.default_rng(0)
    for share in (0.01, 0.5):
        options = options_for(rows, instructions, method=method)
        options |= {"mask": rng.random(ROWS) < 0.2 + share, "unindexed": np.array([-1, 1 << 40])}
        options[name] = options[name].copy()
        damaged = options[name].view(np.uint8).ravel()
        places = rng.choice(len(damaged), max(1, int(share * len(damaged))))
        damaged[places] = rng.integers(0, 256, len(places))
        found, distances = nearest(options, rows[:10])
        true = np.take_along_axis(truth.distances(rows, rows[:10]), found, 1)
        np.testing.assert_allclose(distances, true, atol=1e-4)
        assert len(found) == 10


@pytest.mark.parametrize(
    "change",
    [
        {"row_of_label": np.zeros(5, np.int32)},
        {"row_of_label": np.zeros(ROWS, np.int64)},
        {"stride": 32},
        {"dim": 113},
        {"mask": np.ones(5, bool)},
        {"center": np.zeros(3, np.float32)},
        {"list_starts": np.zeros(3, np.int32), "method": "lists"},
        {"links": np.zeros((ROWS, 65), np.int32), "method": "graph"},
        {"k": 0},
        {"instructions": "mmx"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_arrays_that_do_not_fit_are_refused(instructions, change):
    with pytest.raises(ValueError, match=r"\w+ \w+"):
        kernel.prepare(**options_for(points(ROWS, 40), instructions) | change)


def test_the_environment_picks_a_lesser_kernel(monkeypatch):
    monkeypatch.delenv(kernel.VARIABLE, raising=False)
    assert kernel.chosen() == kernel.available()[0]
    for name in kernel.available():
        monkeypatch.setenv(kernel.VARIABLE, name.upper())
        assert kernel.chosen() == name
    monkeypatch.setattr(kernel, "available", lambda: ("avx2", "portable", "faiss"))
    monkeypatch.setenv(kernel.VARIABLE, "avx512")
    assert kernel.chosen() == "avx2"
    monkeypatch.setenv(kernel.VARIABLE, "avx")
    with pytest.raises(ValueError, match="JLINDEX_KERNEL 'avx': did you mean 'avx2'"):
        kernel.chosen()


@pytest.mark.parametrize("share", [None, 0.6, 0.1])
def test_a_scan_for_many_queries_keeps_the_best_of_each(instructions, share):
    rows, queries = points(3000, 130), points(5, 130, seed=1)
    mask = np.random.default_rng(2).random(3000) < (share or 1)
    options = options_for(rows, instructions) | {"mask": share and mask, "share": share or 1}
    limits, counts = np.float32([np.inf, np.inf, np.inf, 200, -1]), np.empty(5, np.int64)
    packed = kernel.prepare(**options).below(queries, limits, 20, counts)
    found = RowLists.with_lengths(np.frombuffer(packed, kernel.SCORED_ROW)["row"], counts)
    for place, (query, limit) in enumerate(zip(queries, limits, strict=True)):
        expected = np.where(mask, estimates(rows, query, "l2"), np.nan)
        best = expected.argsort()[:20]
        assert sorted(found[place]) == sorted(best[expected[best] <= limit])


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
@pytest.mark.parametrize("rank", [0, 30, 1200])
def test_rows_within_a_limit_are_those_that_score_no_more(instructions, metric, rank):
    rows = points(2000, 150) * np.geomspace(4, 0.1, 150, dtype=np.float32)
    rows[5] = 0
    mask = np.arange(2000) % 7 != 0
    options = options_for(rows, instructions, metric, "exact") | {"mask": mask}
    if metric == "cosine":
        options["inverse_norms"] = inverse_norms(rows)
    search, lists = kernel.prepare(**options), RowLists.of([np.arange(2000)])
    for query in (rows[1], rows[5], rows[7] + rows[8]):
        scores = np.empty(2000, np.float32)
        search.score(query, lists.rows, lists.starts, scores)
        limit = np.sort(scores[mask])[rank]
        found = np.frombuffer(search.within(query, limit), kernel.SCORED_ROW)
        assert found["row"].tolist() == np.flatnonzero(mask & (scores <= limit)).tolist()
        assert found["score"].tolist() == scores[found["row"]].tolist()


def test_one_query_gives_the_rows_of_a_batch_or_their_names(instructions):
    rows, queries = points(ROWS, 40), points(3, 40, seed=1)
    options, names = options_for(rows, instructions), (1 << 40) - np.arange(ROWS)
    search, distances = kernel.prepare(**options), np.empty(5, np.float32)
    for query, found, expected in zip(queries, *nearest(options, queries), strict=True):
        assert search.nearest_one(query, None, None, distances) == found.tolist()
        assert search.nearest_one(query, None, names, distances) == names[found].tolist()
        assert distances.tolist() == expected.tolist()
    assert search.nearest_one(np.full(40, np.nan, np.float32), None, names, distances) is None
    with pytest.raises(ValueError, match="too few names"):
        search.nearest_one(queries[0], None, names[1:], distances)


def links_for(options, labels, offered, walks):
    links = np.empty((len(labels), DEGREE), np.int32)
    search = kernel.prepare(**options | {"link_occlusion": 1.1, "link_most": 24})
    search.link(np.int32(labels), offered.rows, offered.starts, walks, links)
    return links


@pytest.mark.parametrize("dim", [9, 57, 130])
def test_links_are_pruned_as_in_numpy(instructions, dim):
    rows = points(ROWS, 5) @ points(5, dim, seed=1)
    rounded = codes.rounded(rows)
    decoded, squares = rounded.vectors().astype(float), rounded.squared_lengths
    distances = squares[:, None] + squares - 2 * decoded @ decoded.T
    offered = RowLists.repeated(np.r_[-1, :200, :50, ROWS], 10)
    options = options_for(rows, instructions, method="graph")
    for label, line in enumerate(links_for(options, range(10), offered, False)):
        chosen = []
        for other in distances[label, :200].argsort():
            if other != label and (1.1 * distances[chosen, other] >= distances[label, other]).all():
                chosen.append(other)
        assert line[line >= 0].tolist() == chosen[:24]


@pytest.mark.parametrize("name", ["codes", "entries", "links", "row_of_label"])
def test_random_bytes_in_an_array_give_only_real_links(instructions, name):
    options = options_for(points(ROWS, 40), instructions, method="graph")
    noise = np.random.default_rng(0).bytes(options[name].nbytes)
    options[name] = np.frombuffer(noise, options[name].dtype)
    links = links_for(options, range(50), RowLists.empty(50), True)
    assert links.min() >= -1 and links.max() < ROWS
    with pytest.raises(ValueError, match="no such label"):
        links_for(options, [ROWS], RowLists.empty(1), True)

"""A graph reaches every row, and keeps the links on which its recall was measured."""

import faiss
import numpy as np
import pytest

from jlindex.engine.backends import linking


@pytest.fixture(scope="module")
def points():
    return np.random.default_rng(0).integers(-127, 128, (2300, 24), np.int8)


@pytest.fixture(scope="module")
def graph(points):
    return linking.link_in_bulk(points[:2000], np.array([0, 700]), faiss.METRIC_L2, 0)


def lists_of(graph):
    """Each row's links, after checking that they come first, differ and lead elsewhere."""
    lists = []
    for row, line in enumerate(graph.links.tolist()):
        links = [end for end in line if end >= 0]
        assert line[: len(links)] == links
        assert len({row, *links}) == len(links) + 1
        lists.append(links)
    return lists


def reached(graph):
    lists, seen = lists_of(graph), set(graph.entries.tolist())
    frontier = list(seen)
    while frontier:
        new = set(lists[frontier.pop()]) - seen
        seen |= new
        frontier += new
    return sorted(graph.order[list(seen)])


def test_spare_room_holds_links_back(graph):
    lists = lists_of(graph)
    for row, links in enumerate(lists):
        assert all(row in lists[end] or len(lists[end]) == linking.DEGREE for end in links)


def test_later_rows_displace_links_only_from_full_lists(graph, points):
    grown = lists_of(linking.link_more(graph, points, np.arange(2000, 2300), faiss.METRIC_L2))
    for before, after in zip(lists_of(graph), grown, strict=False):
        assert set(before) <= set(after) or len(after) == linking.DEGREE
    assert {end for links in grown for end in links} >= set(range(2000, 2300))


def test_copies_and_separate_groups_can_be_reached():
    rng = np.random.default_rng(0)
    groups = 100 * rng.choice([-1, 1], (20, 24))[rng.integers(0, 20, 1500)]
    distinct = (groups + rng.integers(-9, 10, groups.shape)).astype(np.int8)
    points = distinct[rng.zipf(1.2, 3000) % 1500]
    graph = linking.link_in_bulk(points[:2500], np.array([0]), faiss.METRIC_L2, 0)
    assert reached(graph) == list(range(2500))
    grown = linking.link_more(graph, points, np.arange(2500, 3000), faiss.METRIC_L2)
    assert reached(grown) == list(range(3000))

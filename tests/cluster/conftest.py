import pytest

from jlindex.integrations.dask import ShardedIndex, connect


@pytest.fixture(scope="module")
def client(warm_workers):
    with connect(workers=2) as client:
        yield client


@pytest.fixture
def sharded(client, tmp_path):
    """An empty index of three shards."""
    with ShardedIndex.create(tmp_path / "index", client=client, shards=3) as index:
        yield index

import pytest

import jlindex
from tests.sources.tools import Letters


@pytest.fixture
def encoder():
    return Letters()


@pytest.fixture
def index(tmp_path, encoder):
    with jlindex.create(tmp_path / "index", encoder=encoder) as index:
        encoder.seen.clear()
        yield index


@pytest.fixture
def docs(tmp_path):
    (tmp_path / "docs").mkdir()
    return tmp_path / "docs"


@pytest.fixture(params=["sync", "add"])
def refresh(request, index):
    """Either way to take in a folder's changes."""
    if request.param == "sync":
        return index.sync
    return lambda folder: index.add(jlindex.read(folder, format="documents", prune=True))

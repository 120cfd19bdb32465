import shutil

import pytest

from tests.store.scenes import filled, tagged, vectors


@pytest.fixture(autouse=True)
def _not_about_recall(rough_tuning):
    """These tests build small indexes by the hundred."""


@pytest.fixture(scope="session")
def masters(tmp_path_factory):
    """Closed indexes, dense and sparse, with deletions and with rows that are not yet in FAISS."""
    folders = {}
    for sparse in (False, True):
        folders[sparse] = tmp_path_factory.mktemp("master") / "index"
        with filled(folders[sparse], sparse=sparse) as index:
            index.add(vectors(5, 1, sparse), ids=list("abcde"), metadata=tagged(5, 1000))
            index.delete([3, 4, "b"])
            assert 0 < index.info().indexed < len(index)
    return folders


@pytest.fixture
def folder(masters, tmp_path):
    """A copy of the dense master."""
    return shutil.copytree(masters[False], tmp_path / "index")

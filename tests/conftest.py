import gc
import os
from importlib.resources import files

# Each core runs tests of its own, so a test that is about threads asks for them with `threads=`.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
import pytest

from tests import warm


def pytest_collection_finish():
    """The modules and the tests stay to the end, so no garbage collection need look at them."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def state_folder(tmp_path_factory):
    """`sync` keeps a key for its user, which tests must not put among the real user's files."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture
def rough_tuning(monkeypatch):
    """For tests that are not about recall: builds try fewer queries and margins, as safely."""
    from jlindex.engine.tuning import tuner

    resolution = tuner._Resolution(query_share=0.25, cost_growth=2.5, refinements=0)
    monkeypatch.setattr(tuner, "_IN_KERNEL", resolution)


@pytest.fixture(scope="module")
def warm_workers():
    """The workers of local clusters start with their imports done."""
    import dask

    if warm.IS_POSSIBLE:
        warm.start_server()
    method = "forkserver" if warm.IS_POSSIBLE else "spawn"
    with dask.config.set({"distributed.worker.multiprocessing-method": method}):
        yield


@pytest.fixture(scope="session")
def images():
    """The 8,000 bundled Fashion-MNIST images as read-only float32 rows."""
    with np.load(files("jlindex_assets") / "samples" / "fashion.npz") as archive:
        rows = archive["images"].reshape(-1, 784).astype(np.float32)
    rows.flags.writeable = False
    return rows


@pytest.fixture(scope="session")
def labels():
    """The class name of each bundled image."""
    with np.load(files("jlindex_assets") / "samples" / "fashion.npz") as archive:
        return archive["label"].tolist()

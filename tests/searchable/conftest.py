import itertools
import socket
import threading
from contextlib import ExitStack, contextmanager

import pytest
import uvicorn

import jlindex
from jlindex.integrations.dask import ShardedIndex, connect
from jlindex.server.app import fastest
from jlindex.server.catalog import FolderOfIndexes

TOKEN = "a-token-for-these-tests"
MODELS = {}
"""By the name of a served index, what `open` must be given again."""


@contextmanager
def serving(app):
    """The address at which a thread serves an application."""
    server = uvicorn.Server(uvicorn.Config(app, log_level="critical", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def cluster(warm_workers):
    with connect(workers=2) as client:
        yield client


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The address of a server, and the folder of its indexes."""
    folder = tmp_path_factory.mktemp("served")
    catalog = FolderOfIndexes(folder, lambda path: jlindex.open(path, **MODELS[path.name]))
    with serving(fastest(catalog, TOKEN)) as url:
        yield url, folder
    catalog.close()


@pytest.fixture
def maker(request, tmp_path):
    """Makes an empty `Searchable` of some kind, from the settings of `create`."""
    numbers = itertools.count()

    def make(kind, **settings):
        name = f"{tmp_path.name}-{next(numbers)}"
        if kind == "index":
            index = jlindex.create(tmp_path / name, **settings)
        elif kind == "shards":
            client = request.getfixturevalue("cluster")
            index = ShardedIndex.create(tmp_path / name, client=client, shards=3, **settings)
        else:
            url, folder = request.getfixturevalue("server")
            jlindex.create(folder / name, **settings).close()
            MODELS[name] = {key: settings.get(key) for key in ("encoder", "reranker")}
            index = jlindex.connect(f"{url}/indexes/{name}", TOKEN)
        return stack.enter_context(index)

    with ExitStack() as stack:
        yield make

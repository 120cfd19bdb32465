"""The embedded databases. Their build includes storing, and they run their own threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.peers.contender import (
    CORES,
    GRAPH_BUILD_BREADTH,
    GRAPH_DEGREE,
    Calls,
    Contender,
    Setting,
    steps,
)
from benchmarks.peers.task import WANTED_GROUP

_NAME = "bench"


class _Database(Contender):
    is_database = True

    def put_away(self) -> None:
        self.close()

    def spans(self, size: int) -> list[range]:
        return [range(at, min(at + size, self.count)) for at in range(0, self.count, size)]


@cache
def configured_zvec() -> Any:
    import zvec

    zvec.init(log_level=zvec.LogLevel.ERROR, query_threads=CORES, optimize_threads=CORES)
    return zvec


class Zvec(_Database):
    key = title = package = "zvec"

    def build(self) -> None:
        zvec = configured_zvec()
        graph = zvec.HnswIndexParam(
            zvec.MetricType.L2 if self.task.metric == "l2" else zvec.MetricType.IP,
            m=GRAPH_DEGREE,
            ef_construction=GRAPH_BUILD_BREADTH,
        )
        field = zvec.VectorSchema("vector", zvec.DataType.VECTOR_FP32, self.width, graph)
        schema = zvec.CollectionSchema(_NAME, vectors=field)
        self.index = zvec.create_and_open(str(self.folder / _NAME), schema)
        for span in self.spans(1000):
            self.index.insert(
                [zvec.Doc(str(row), vectors={"vector": self.task.rows[row]}) for row in span]
            )
        self.index.optimize()
        self.index.flush()

    def open(self) -> None:
        zvec = configured_zvec()
        self.index = zvec.open(str(self.folder / _NAME), zvec.CollectionOption(read_only=True))

    def close(self) -> None:
        self.index.close()

    def calls(self, setting: Setting) -> Calls:
        zvec = configured_zvec()
        breadth = zvec.HnswQueryParam(ef=setting["ef"])

        def one(query: np.ndarray) -> Any:
            return self.index.query(zvec.Query("vector", vector=query, param=breadth), topk=self.k)

        def many(queries: np.ndarray) -> list[Any]:  # it has no call for a batch
            with ThreadPoolExecutor(CORES) as pool:
                parts = pool.map(lambda part: list(map(one, part)), np.array_split(queries, CORES))
                return [documents for part in parts for documents in part]

        def rows(documents: Any) -> list[int]:
            return [int(document.id) for document in documents]

        return Calls(one, many, rows, lambda answers: list(map(rows, answers)))


class LanceDb(_Database):
    """Its HNSW index on 8-bit codes and, for the filter, a bitmap index."""

    key, title, package = "lancedb", "LanceDB", "lancedb"
    takes_filter = True

    def build(self) -> None:
        import lancedb
        from lancedb.index import Bitmap, HnswSq

        task = self.task
        vectors = pa.FixedSizeListArray.from_arrays(task.rows.ravel(), self.width)
        columns = {"id": np.arange(self.count), "vector": vectors}
        if task.groups is not None:
            columns["part"] = task.groups
        self.index = lancedb.connect(self.folder).create_table(_NAME, pa.table(columns))
        graph = HnswSq(self.distance, m=GRAPH_DEGREE, ef_construction=GRAPH_BUILD_BREADTH)
        self.index.create_index("vector", config=graph)
        if task.groups is not None:
            self.index.create_index("part", config=Bitmap())

    @property
    def distance(self) -> Any:
        return {"l2": "l2", "cosine": "cosine", "ip": "dot"}[self.task.metric]

    def open(self) -> None:
        import lancedb

        self.index = lancedb.connect(self.folder).open_table(_NAME)

    def ladders(self) -> list[list[Setting]]:
        """The 8-bit codes alone may stop short of a recall, so one ladder refines."""
        return [
            [{"ef": max(ef, self.k * refine), "refine": refine} for ef in steps(self.k, 2000)]
            for refine in (2, 0)
        ]

    def calls(self, setting: Setting) -> Calls:
        def search(queries: Any) -> Any:
            request = self.index.search(queries).distance_type(self.distance).ef(setting["ef"])
            if setting["refine"]:
                request = request.refine_factor(setting["refine"])
            if self.task.groups is not None:
                request = request.where(f"part = {WANTED_GROUP}", prefilter=True)
            return request.select(["id", "_distance"]).limit(self.k).to_arrow()

        def rows_of_many(table: Any) -> list[np.ndarray]:
            ids, places = table["id"].to_numpy(), table["query_index"].to_numpy()
            return [ids[places == place] for place in range(len(self.task.queries))]

        return Calls(
            search, lambda many: search(list(many)), lambda t: t["id"].to_numpy(), rows_of_many
        )


class Chroma(_Database):
    key, title, package = "chroma", "Chroma", "chromadb"
    client: Any

    def connect(self) -> None:
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Chroma may load onnxruntime
        import chromadb

        settings = chromadb.Settings(anonymized_telemetry=False)
        self.client = chromadb.PersistentClient(self.folder, settings)

    def build(self) -> None:
        self.connect()
        graph = {
            "space": self.task.metric,
            "max_neighbors": GRAPH_DEGREE,
            "ef_construction": GRAPH_BUILD_BREADTH,
            "ef_search": self.k,
        }
        self.index = self.client.create_collection(
            _NAME, configuration={"hnsw": graph}, embedding_function=None
        )
        for span in self.spans(self.client.get_max_batch_size()):
            self.index.add(list(map(str, span)), self.task.rows[span.start : span.stop])

    def open(self) -> None:
        self.connect()
        self.index = self.client.get_collection(_NAME, embedding_function=None)

    def close(self) -> None:
        self.client.close()

    def calls(self, setting: Setting) -> Calls:
        if self.index.configuration["hnsw"]["ef_search"] != setting["ef"]:
            self.index.modify(configuration={"hnsw": {"ef_search": setting["ef"]}})
            self.close()  # a graph that is already loaded keeps its old breadth
            self.open()

        def search(queries: np.ndarray) -> Any:
            return self.index.query(queries, n_results=self.k, include=["distances"])

        return Calls(
            search, search, lambda found: found["ids"][0], lambda found: found["ids"], True
        )

"""Each store with an index on every key. The peers use their HNSW graph, as in benchmarks.peers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

import jlindex
from benchmarks.filters.workload import K, Test, Workload
from benchmarks.peers.contender import GRAPH_BUILD_BREADTH, GRAPH_DEGREE
from benchmarks.peers.databases import configured_zvec

_BATCH = 1000
_NAME = "bench"
_QDRANT_FULL_SCAN_KB = 10_000  # its default


class Store(ABC):
    title: ClassVar[str]
    module: ClassVar[str]
    breadths: ClassVar[Sequence[int]] = (20, 30, 45, 70, 100, 150, 250, 400, 700, 1200, 2000)
    """The values of `ef` to try, in rising order."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.index: Any = None

    @abstractmethod
    def build(self, work: Workload) -> None:
        """Leave a closed index in the folder."""

    @abstractmethod
    def open(self) -> None: ...

    def warm(self, work: Workload) -> None:
        """Bring the rows into memory, where the scan has its own."""
        for query, test in zip(work.queries[::-1], work.tests["range, 50%"], strict=True):
            self.search(-query, test, self.breadths[-1] // 4)

    @abstractmethod
    def search(self, query: np.ndarray, test: Test, breadth: int) -> Sequence[int]:
        """The ids of the hits."""


class JLIndex(Store):
    title = module = "jlindex"
    breadths = (0,)  # it chooses its own

    def build(self, work: Workload) -> None:
        with jlindex.create(self.folder, metric="cosine") as index:
            index.add(work.rows, metadata=work.metadata(range(len(work.rows))))

    def open(self) -> None:
        self.index = jlindex.open(self.folder)

    def warm(self, work: Workload) -> None:
        self.index.search(work.queries[0], exact=True)

    def search(self, query: np.ndarray, test: Test, breadth: int) -> Any:
        wanted = test.low if test.high is None else {"$gte": test.low, "$lt": test.high}
        return self.index.search(query, K, where={test.key: wanted}, with_metadata=False).ids


class QdrantEdge(Store):
    title, module = "Qdrant Edge", "qdrant_edge"

    def build(self, work: Workload) -> None:
        import qdrant_edge as qdrant

        self.folder.mkdir()
        config = qdrant.EdgeConfig(
            qdrant.EdgeVectorParams(work.rows.shape[1], qdrant.Distance.Dot),
            hnsw_config=qdrant.HnswIndexConfig(
                GRAPH_DEGREE, GRAPH_BUILD_BREADTH, _QDRANT_FULL_SCAN_KB
            ),
        )
        shard = qdrant.EdgeShard.create(str(self.folder), config)
        for key, column in work.columns.items():
            types = qdrant.PayloadSchemaType
            schema = types.Float if column.dtype.kind == "f" else types.Integer
            shard.update(qdrant.UpdateOperation.create_field_index(key, schema))
        for span in work.spans(_BATCH):
            vectors = work.rows[span.start : span.stop].tolist()
            points = list(map(qdrant.Point, span, vectors, work.metadata(span)))
            shard.update(qdrant.UpdateOperation.upsert_points(points))
        shard.optimize()
        shard.close()

    def open(self) -> None:
        import qdrant_edge as qdrant

        self.qdrant: Any = qdrant
        self.index = qdrant.EdgeShard.load(str(self.folder))

    def search(self, query: np.ndarray, test: Test, breadth: int) -> list[int]:
        qdrant = self.qdrant
        if test.high is None:
            condition = qdrant.FieldCondition(test.key, match=qdrant.MatchValue(test.low))
        else:
            between = qdrant.RangeFloat(gte=test.low, lt=test.high)
            condition = qdrant.FieldCondition(test.key, range=between)
        request = qdrant.SearchRequest(
            qdrant.Query.Nearest(query.tolist()),
            K,
            filter=qdrant.Filter(must=[condition]),
            params=qdrant.SearchParams(hnsw_ef=breadth),
            with_payload=False,
        )
        return [point.id for point in self.index.search(request)]


class Zvec(Store):
    title = module = "zvec"

    def build(self, work: Workload) -> None:
        zvec = configured_zvec()
        types = zvec.DataType
        fields = [
            zvec.FieldSchema("owner", types.INT64, index_param=zvec.InvertIndexParam()),
            zvec.FieldSchema("tags", types.ARRAY_INT64, index_param=zvec.InvertIndexParam()),
            zvec.FieldSchema("price", types.DOUBLE, index_param=zvec.InvertIndexParam(True)),
            zvec.FieldSchema("place", types.DOUBLE, index_param=zvec.InvertIndexParam(True)),
        ]
        graph = zvec.HnswIndexParam(
            zvec.MetricType.IP, m=GRAPH_DEGREE, ef_construction=GRAPH_BUILD_BREADTH
        )
        vector = zvec.VectorSchema("vector", types.VECTOR_FP32, work.rows.shape[1], graph)
        schema = zvec.CollectionSchema(_NAME, fields=fields, vectors=vector)
        collection = zvec.create_and_open(str(self.folder), schema)
        for span in work.spans(_BATCH):
            collection.insert(
                [
                    zvec.Doc(str(row), vectors={"vector": work.rows[row]}, fields=metadata)
                    for row, metadata in zip(span, work.metadata(span), strict=True)
                ]
            )
        collection.optimize()
        collection.flush()
        collection.close()

    def open(self) -> None:
        zvec = configured_zvec()
        self.index = zvec.open(str(self.folder), zvec.CollectionOption(read_only=True))

    def search(self, query: np.ndarray, test: Test, breadth: int) -> list[int]:
        zvec = configured_zvec()
        where = f"tags CONTAIN_ANY ({test.low})" if test.key == "tags" else _as_sql(test)
        request = zvec.Query("vector", vector=query, param=zvec.HnswQueryParam(ef=breadth))
        found = self.index.query(request, topk=K, filter=where, output_fields=[])
        return [int(document.id) for document in found]


class LanceDb(Store):
    title, module = "LanceDB", "lancedb"

    def build(self, work: Workload) -> None:
        import lancedb
        from lancedb.index import Bitmap, BTree, HnswSq, LabelList

        columns = work.columns | {
            "id": np.arange(len(work.rows)),
            "tags": work.columns["tags"].tolist(),
            "vector": pa.FixedSizeListArray.from_arrays(work.rows.ravel(), work.rows.shape[1]),
        }
        table = lancedb.connect(self.folder).create_table(_NAME, pa.table(columns))
        graph = HnswSq("cosine", m=GRAPH_DEGREE, ef_construction=GRAPH_BUILD_BREADTH)
        table.create_index("vector", config=graph)
        table.create_index("owner", config=Bitmap())
        table.create_index("tags", config=LabelList())
        table.create_index("price", config=BTree())
        table.create_index("place", config=BTree())

    def open(self) -> None:
        import lancedb

        self.index = lancedb.connect(self.folder).open_table(_NAME)

    def search(self, query: np.ndarray, test: Test, breadth: int) -> Any:
        where = f"array_has_any(tags, [{test.low}])" if test.key == "tags" else _as_sql(test)
        request = self.index.search(query).distance_type("cosine").ef(breadth)
        request = request.where(where, prefilter=True).select(["id", "_distance"]).limit(K)
        return request.to_arrow()["id"].to_numpy()


def _as_sql(test: Test) -> str:
    if test.high is None:
        return f"{test.key} = {test.low}"
    return f"{test.key} >= {test.low:.17f} AND {test.key} < {test.high:.17f}"


STORES: dict[str, type[Store]] = {
    "jlindex": JLIndex,
    "qdrant": QdrantEdge,
    "zvec": Zvec,
    "lancedb": LanceDb,
}

"""The peers that hold an index in memory. Saving is not part of their build time."""

from typing import Any, Literal

import faiss

from benchmarks.peers.contender import (
    CORES,
    GRAPH_BUILD_BREADTH,
    GRAPH_DEGREE,
    Calls,
    Contender,
    Setting,
    list_count,
    steps,
)
from benchmarks.peers.task import Task

_RERANKED = (640, 320, 160, 110, 80, 60, 40, 30, 20, 15)


class _Library(Contender):
    @property
    def file(self) -> str:
        return str(self.folder / "index")

    @property
    def space(self) -> Literal["l2", "ip"]:
        return "l2" if self.task.metric == "l2" else "ip"

    def put_away(self) -> None:
        self.save()
        self.close()

    def save(self) -> None:
        self.index.save(self.file)


class _Faiss(_Library):
    package, module = "faiss-cpu", "faiss"

    def make(self, recipe: str) -> Any:
        metric = faiss.METRIC_L2 if self.space == "l2" else faiss.METRIC_INNER_PRODUCT
        return faiss.index_factory(self.width, recipe, metric)

    def save(self) -> None:
        faiss.write_index(self.index, self.file)

    def open(self) -> None:
        self.index = faiss.read_index(self.file)

    def searches(self) -> Calls:
        search = self.index.search
        return Calls(
            lambda query: search(query, self.k),
            lambda queries: search(queries, self.k),
            lambda found: found[1][0],
            lambda found: found[1],
            wants_table=True,
        )


class FaissHnsw(_Faiss):
    key, title = "faiss-hnsw", "FAISS HNSW"
    is_usual = True

    def build(self) -> None:
        self.index = self.make(f"HNSW{GRAPH_DEGREE},Flat")
        self.index.hnsw.efConstruction = GRAPH_BUILD_BREADTH
        self.index.add(self.task.rows)

    def calls(self, setting: Setting) -> Calls:
        self.index.hnsw.efSearch = setting["ef"]
        return self.searches()


class FaissIvf(_Faiss):
    key, title = "faiss-ivf", "FAISS IVF fast-scan, refined"

    @classmethod
    def variants(cls, task: Task) -> list[Setting]:
        count, width = task.rows.shape
        spans = [span for span in (1, 2, 4, 8) if width % span == 0]
        spans = spans[-2:] if width > 1024 else (spans[1:3] or spans)
        lists = list_count(count)
        return [{"recipe": f"IVF{lists},PQ{width // span}x4fs,RFlat"} for span in spans]

    def build(self) -> None:
        self.index = self.make(self.variant["recipe"])
        self.index.train(self.task.rows)
        self.index.add(self.task.rows)

    def ladders(self) -> list[list[Setting]]:
        probes = steps(1, list_count(self.count))
        return [[{"nprobe": n, "reranked": reranked} for n in probes] for reranked in _RERANKED]

    def calls(self, setting: Setting) -> Calls:
        faiss.extract_index_ivf(self.index).nprobe = setting["nprobe"]
        self.index.k_factor = setting["reranked"] / self.k
        return self.searches()


class Hnswlib(_Library):
    key = title = package = "hnswlib"

    def make(self) -> Any:
        import hnswlib

        return hnswlib.Index(self.space, self.width)

    def build(self) -> None:
        self.index = self.make()
        self.index.init_index(self.count, M=GRAPH_DEGREE, ef_construction=GRAPH_BUILD_BREADTH)
        self.index.add_items(self.task.rows, num_threads=CORES)

    def save(self) -> None:
        self.index.save_index(self.file)

    def open(self) -> None:
        self.index = self.make()
        self.index.load_index(self.file)

    def calls(self, setting: Setting) -> Calls:
        self.index.set_ef(setting["ef"])
        search = self.index.knn_query
        return Calls(
            lambda query: search(query, self.k, 1),
            lambda queries: search(queries, self.k, CORES),
            lambda found: found[0][0],
            lambda found: found[0],
        )


class SymphonyQg(_Library):
    """At its own defaults: degree 32, construction breadth 200, float32 vectors."""

    key, title, package = "symphonyqg", "SymphonyQG", "rabitqlib"
    is_usual = True
    bits = 32
    least_width = 64

    def build(self) -> None:
        from rabitqlib import SymqgIndex

        self.index = SymqgIndex(self.width, nbits=self.bits, metric=self.space, seed=0)
        self.index.add(self.task.rows, num_threads=CORES)

    def open(self) -> None:
        from rabitqlib import SymqgIndex

        self.index = SymqgIndex.load(self.file)

    def calls(self, setting: Setting) -> Calls:
        search, ef = self.index.search, setting["ef"]
        return Calls(
            lambda query: search(query, self.k, ef, num_threads=1),
            lambda queries: search(queries, self.k, ef, num_threads=CORES),
            lambda found: found[0][0],
            lambda found: found[0],
            wants_table=True,
        )


class SymphonyQg8(SymphonyQg):
    """It keeps codes in place of the vectors, so its distances are estimates."""

    key, title = "symphonyqg-8", "SymphonyQG, 8 bits"
    is_usual, bits = False, 8


class SymphonyQg4(SymphonyQg8):
    key, title = "symphonyqg-4", "SymphonyQG, 4 bits"
    bits = 4


class Lorann(_Library):
    key, title, package = "lorann", "LoRANN", "lorann"
    least_width = 64

    @classmethod
    def variants(cls, task: Task) -> list[Setting]:
        count, width = task.rows.shape
        advised = 256 if width > 1000 else 128  # by its documentation
        dims = sorted({min(dim, width // 32 * 32) for dim in (advised, 2 * advised)})
        return [{"n_clusters": list_count(count), "global_dim": dim} for dim in dims]

    def build(self) -> None:
        import lorann

        distance = lorann.L2 if self.space == "l2" else lorann.IP
        self.index = lorann.LorannIndex(self.task.rows, distance=distance, **self.variant)
        self.index.build(n_threads=CORES)

    def open(self) -> None:
        import lorann

        self.index = lorann.LorannIndex.load(self.file)

    def ladders(self) -> list[list[Setting]]:
        probes = steps(1, self.variant["n_clusters"])
        return [[{"clusters": n, "reranked": reranked} for n in probes] for reranked in _RERANKED]

    def calls(self, setting: Setting) -> Calls:
        search, clusters, reranked = self.index.search, setting["clusters"], setting["reranked"]
        return Calls(
            lambda query: search(query, self.k, clusters, reranked, True, 1),
            lambda queries: search(queries, self.k, clusters, reranked, True, CORES),
            lambda found: found[0],
            lambda found: found[0],
        )

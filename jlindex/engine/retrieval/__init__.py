"""Finding a query's candidates among a back end's codes: in the kernel, or else through FAISS."""

from jlindex.engine import kernel
from jlindex.engine.backends import Backend
from jlindex.engine.projection import Projection
from jlindex.engine.retrieval.base import Candidates, Retriever
from jlindex.engine.retrieval.by_faiss import faiss_retriever
from jlindex.engine.retrieval.by_kernel import KernelRetriever
from jlindex.engine.spaces import Space

__all__ = ["Candidates", "KernelRetriever", "Retriever", "make_retriever"]


def make_retriever(space: Space, projection: Projection, backend: Backend) -> Retriever:
    if space.kernel == kernel.FAISS:
        return faiss_retriever(projection, backend)
    return KernelRetriever(projection, backend)

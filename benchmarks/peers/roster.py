"""Every contender, in the order of the tables."""

from benchmarks.peers.contender import Contender
from benchmarks.peers.databases import Chroma, LanceDb, Zvec
from benchmarks.peers.libraries import (
    FaissHnsw,
    FaissIvf,
    Hnswlib,
    Lorann,
    SymphonyQg,
    SymphonyQg4,
    SymphonyQg8,
)
from benchmarks.peers.ours import Default, Fitted

_KINDS = (
    *(Default, Fitted, SymphonyQg, SymphonyQg8, SymphonyQg4),
    *(FaissHnsw, FaissIvf, Hnswlib, Lorann, Zvec, LanceDb, Chroma),
)
ROSTER: dict[str, type[Contender]] = {kind.key: kind for kind in _KINDS}
OURS = (Default.key, Fitted.key)
FASTEST = SymphonyQg.key

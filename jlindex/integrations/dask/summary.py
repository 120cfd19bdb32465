"""The shards' `Info` as one index's."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jlindex.fronts.amounts import counted
from jlindex.results import Info, Note

_SUMMED = ("count", "indexed", "index_bytes", "vector_bytes", "disk_bytes", "reclaimable_bytes")


def summary(path: Path, shards: Sequence[Info]) -> Info:
    """Sums where they make sense. Each shard chooses for itself; the fullest one's choices show."""
    fullest = max(shards, key=lambda info: (info.count, info.input_dim is not None))
    sums: dict[str, Any] = {name: sum(getattr(info, name) for info in shards) for name in _SUMMED}
    filled = [info for info in shards if info.count]
    found = sum(info.count * (info.recall or 0) for info in filled)
    notes = [Note(f"The rows are in {counted(len(shards), 'shard')}.", "shards")]
    if len(choices := Counter((info.backend, info.dim) for info in filled)) > 1:
        listed = ", ".join(f"{n} {name} at dim {dim}" for (name, dim), n in choices.most_common())
        notes.append(Note(f"The shards chose differently: {listed}.", "shards"))
    if any(info.settings != fullest.settings for info in shards):
        sentence = "The shards' settings differ, as a build did not finish: run it again."
        notes.append(Note(sentence, "build_unfinished"))
    return dataclasses.replace(
        fullest,
        **sums,
        path=path,
        recall=min(1.0, found / sums["count"]) if filled else None,
        certified=fullest.certified and len(filled) == 1,  # no pair across shards was checked
        fields=tuple(sorted({field for info in shards for field in info.fields})),
        notes=(*notes, *fullest.notes),
    )

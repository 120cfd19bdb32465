"""Adding a folder of documents or pictures again, so that its rows replace the earlier ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jlindex.batches import FOLDER_KEY, Batch, is_source
from jlindex.checks.filters import parse_filter
from jlindex.checks.records import Id
from jlindex.errors import InputError
from jlindex.store import Transaction


def outdated_by(given: Any) -> Sequence[Mapping[str, Any]]:
    """Filters for the rows that a dataset replaces. Other inputs replace none."""
    return getattr(given, "replaces", ()) if is_source(given) else ()


def check_same_folder(transaction: Transaction, batch: Batch) -> None:
    """Refuse to replace a row that has the id of one in the batch, but came from elsewhere."""
    pairs = zip(batch.ids or (), batch.metadata or (), strict=True)
    folders = {row_id: (item or {}).get(FOLDER_KEY) for row_id, item in pairs}
    taken = transaction.find(list(folders))
    for row_id, old in zip(taken, transaction.metadata(list(taken.values())), strict=True):
        if old.get(FOLDER_KEY) != folders[row_id]:
            raise InputError(
                f"the id {row_id!r} is that of a row from {old.get(FOLDER_KEY, 'elsewhere')}, "
                f"not from {folders[row_id]}: if the folder has moved, upsert it"
            )


def delete_outdated(transaction: Transaction, source: Any, *, kept: list[Id]) -> None:
    """Delete the earlier rows of the files just read, and those of files that were pruned."""
    masks = [transaction.matching(parse_filter(each)) for each in outdated_by(source)]
    outdated = np.array(np.logical_or.reduce(masks))
    outdated[transaction.rows_of(kept)] = False
    transaction.delete(np.flatnonzero(outdated).tolist())

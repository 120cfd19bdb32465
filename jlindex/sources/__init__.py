"""Keeping an index in step with folders of documents and pictures.

    scanning -> planning -> preparing (reads and encodes, with no lock) -> storing (one commit)

`running` takes these steps, for `sync` and for `add` of a folder alike.
"""

from jlindex.sources.calls import add_folders, list_sources, remove_source, sync

__all__ = ["add_folders", "list_sources", "remove_source", "sync"]

"""Proof that this user named a source's folder.

An index can come from a stranger, and name any folder as its source. A bare `sync()` would then
copy that folder's text into the index, or send it to an embedding server. So it reads only folders
whose seal was made with this user's key, which no index holds.
"""

import hmac
import json
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from jlindex.store.sources import SourceRecord

_KEY_BYTES = 32
_KEY_OF_PROCESS = secrets.token_bytes(_KEY_BYTES)  # for a user who has nowhere to keep one


def seal_for(source: SourceRecord) -> str:
    """It covers the patterns too, so that no one else can widen what is read."""
    sealed = json.dumps([source.folder, source.include, source.exclude])
    return hmac.new(_key(), sealed.encode(), "sha256").hexdigest()


def _key() -> bytes:
    try:
        path = _key_file()
        if not path.exists():
            _create(path)
        key = path.read_bytes()
    except (OSError, RuntimeError):
        return _KEY_OF_PROCESS
    return key if len(key) == _KEY_BYTES else _KEY_OF_PROCESS


def _key_file() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(state or Path.home() / ".local" / "state", "jlindex", "sources.key")


def _create(path: Path) -> None:
    """Only its owner can read it. Of two processes that make it at once, one wins."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent) as file:
        file.write(secrets.token_bytes(_KEY_BYTES))
        file.flush()
        os.fsync(file.fileno())
        with suppress(FileExistsError):
            os.link(file.name, path)

"""The folders that Hugging Face's `save_to_disk` writes: Arrow streams, and a list of them."""

from typing import Any

from jlindex.checks.frames import listed
from jlindex.errors import InputError, unknown_name
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import head
from jlindex.readers.tables.cells import parse_json

_SPLITS = "dataset_dict.json"
_STATE = "state.json"
_MAX_BYTES = 1 << 24


def saved_dataset_files(
    folder: FilePath, key: str | None, notes: list[str]
) -> list[FilePath] | None:
    """The data files of a saved dataset, or of one split of several. None for another folder."""
    try:
        if (folder / _SPLITS).is_file():
            folder /= _plain_name(_choose_split(_load(folder / _SPLITS)["splits"], key, notes))
        elif not ((folder / _STATE).is_file() and (folder / "dataset_info.json").is_file()):
            return None
        # Caches of `map` lie in the same folder, so only the listed files count.
        files = [folder / _plain_name(f["filename"]) for f in _load(folder / _STATE)["_data_files"]]
    except (KeyError, TypeError) as error:
        raise InputError(f"its {_STATE} or {_SPLITS} is not as datasets writes it") from error
    if not files:
        raise InputError("the dataset holds no rows")
    return files


def has_splits(folder: FilePath) -> bool:
    return (folder / _SPLITS).is_file()


def _choose_split(splits: list[str], key: str | None, notes: list[str]) -> str:
    if key is not None:
        if key not in splits:
            raise unknown_name("`key`", key, splits)
        return key
    if len(splits) == 1:
        return splits[0]
    if "train" not in splits:
        raise InputError(f"the dataset has the splits {listed(splits, 'splits')}: set `key` to one")
    others = [split for split in splits if split != "train"]
    notes.append(f"The split 'train' is read, and not {listed(others, 'splits')} (`key`).")
    return "train"


def _plain_name(name: Any) -> str:
    if not isinstance(name, str) or name == ".." or set(name) & set("/\\:\0"):
        raise InputError(f"it lists {name!r}, which is not a name within the folder")
    return name


def _load(path: FilePath) -> Any:
    if not path.is_file():
        raise InputError(f"{path} is missing")
    return parse_json(head(path, _MAX_BYTES).decode("utf-8-sig"))

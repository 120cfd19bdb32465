"""An editable install finds every folder, so only this notices one that a wheel would lack."""

from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_folder_of_code_is_a_package():
    folders = {file.parent for top in ("jlindex", "gui") for file in (ROOT / top).rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []

from tests.readers.conftest import load, save

__all__ = ["load", "save"]

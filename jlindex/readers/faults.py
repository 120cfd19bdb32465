"""The kinds of bad input that need not stop a read."""

from jlindex.errors import InputError


class BadRow(InputError):
    """A fault of one row, which can be skipped."""


class UnknownColumn(InputError):
    """`roles` names a column that the file lacks. Its side file may have it."""


class NoRows(InputError):
    """A file without rows. Among the parts of a folder that is no fault."""

    def __init__(self, message: str = "the file holds no rows") -> None:
        super().__init__(message)

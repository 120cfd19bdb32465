"""Make a file's vectors mean what those of an index, or of an earlier part, mean."""

from jlindex.batches import Layout
from jlindex.checks.frames import order_by_name
from jlindex.encoders.encoder import require_same
from jlindex.errors import InputError
from jlindex.readers.reader import Reader


def column_order(reader: Reader, layout: Layout, owner: str) -> list[int] | None:
    """Where the reader has each of the layout's columns. None if no names are shared.

    `owner` is what messages call the place that the layout is from.
    """
    own = reader.layout
    if own is None:
        return None
    if own.text and layout.text and own.text != layout.text:
        raise InputError(
            f"its words are weighted otherwise than those of {owner}: read the texts themselves "
            "(give their column the role text in `roles`)"
        )
    if own.encoder and layout.encoder:
        require_same(own.encoder, layout.encoder)
    if not own.column_names or not layout.column_names:
        return None
    stated = "vector" in reader.options.roles.values()
    others = () if stated else (column.name for column in reader.columns)
    try:
        return order_by_name(own.column_names, layout.column_names, owner, others)
    except InputError as error:
        raise InputError(f"{error}. Rename the columns, or choose them with `roles`") from None

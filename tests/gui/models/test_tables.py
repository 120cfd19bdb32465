from jlindex_gui.models import tables


def test_fields_keep_their_order_but_for_the_folder():
    metadata = [{"source": "a.png", "folder": "pictures"}, None, {"label": "cats"}]
    assert tables.fields_of(metadata) == ("source", "label", "folder")


def test_a_mixed_column_sorts_numbers_then_texts_with_empty_cells_last():
    values = ["b", None, 10, "A", 2.5, "", True]
    assert [values[n] for n in tables.sorted_places(values, False)] == [
        2.5,
        10,
        "A",
        "b",
        True,
        None,
        "",
    ]
    assert [values[n] for n in tables.sorted_places(values, True)] == [
        True,
        "b",
        "A",
        10,
        2.5,
        None,
        "",
    ]

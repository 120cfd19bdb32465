import numpy as np
import pytest

import jlindex

SHOP = "sku,x,y,price,name\n" + "".join(f"s{n},{n},{n * n},{n}.5,thing {n}\n" for n in range(8))


@pytest.fixture
def shop(tmp_path):
    path = tmp_path / "shop.csv"
    path.write_text(SHOP)
    return path


def set_role(user, name, role):
    data = user.ui.data
    user.click_row(data.columns, user.column(data.columns, "Column").index(name))
    user.pick(data.role, role)


def test_two_clicks_lead_from_a_file_to_its_neighbours(user, pictures_file, pictures, labels):
    window = user.window
    user.paths.append(pictures_file)
    user.click(window.workspace.start.open_data)
    assert window.workspace.data.description.text() == "npz · 600 rows · 196 values a row"
    assert user.column(window.workspace.data.table, "label") == labels[:50]
    user.click(window.workspace.data.build)
    assert user.ui.view.title == "Explore"
    user.search()
    truth = np.linalg.norm(pictures.astype(float) - pictures[0], axis=1)
    nearest = np.argsort(truth)[1:11]
    assert user.column(window.workspace.search.table, "Id") == list(map(str, nearest))
    shown = list(map(float, user.column(window.workspace.search.table, "Distance")))
    assert shown == pytest.approx(truth[nearest], rel=1e-5)


def test_a_file_of_bytes_suggests_storing_them_as_such(user, tmp_path):
    np.save(tmp_path / "bytes.npy", np.arange(60, dtype=np.uint8).reshape(20, 3))
    user.open(tmp_path / "bytes.npy")
    assert "“Store originals as uint8”" in user.window.workspace.data.notes.text()
    user.window.session.settings.set(jlindex.Settings(dtype="uint8"))
    user.click(user.window.workspace.data.build)
    assert user.index.info().vector_bytes == 60
    assert user.ui.index.form.settings().dtype == "uint8"


def test_corrected_roles_reach_the_index(user, shop):
    user.open(shop)
    set_role(user, "sku", "id")
    set_role(user, "price", "metadata")
    set_role(user, "name", "ignored")
    assert user.ui.data.description.text().endswith("2 values a row")
    user.click(user.ui.data.build)
    [record] = user.index.get(["s3"])
    assert (record.vector.tolist(), record.metadata) == ([3, 9], {"price": 3.5})
    user.open(shop)
    assert user.column(user.ui.data.columns, "Role") == [
        "id",
        "vector",
        "vector",
        "metadata",
        "ignored",
    ]


def test_a_wrong_correction_is_explained_and_can_be_undone(user, shop):
    data = user.ui.data
    user.open(shop)
    before = data.description.text()
    user.pick(data.reading.fields["format"], "npy")
    assert "npy" in data.problem.text() and not data.build.isEnabled()
    user.click(data.reset)
    assert not data.problem.isVisible() and data.description.text() == before


def test_a_late_bad_row_is_named_in_place_and_can_be_skipped(user, tmp_path):
    rows = np.random.default_rng(0).random((200, 4))
    rows[150, 2] = np.nan
    np.save(tmp_path / "rows.npy", rows)
    window = user.window
    user.open(tmp_path / "rows.npy")
    user.click(window.workspace.data.build)
    assert window.workspace.view is window.workspace.data and window.session.opened.value is None
    assert (
        "150" in window.workspace.message.text()
        and "“Skip bad rows”" in window.workspace.message.text()
    )
    user.click(window.workspace.data.reading.fields["skip_bad"])
    user.click(window.workspace.data.build)
    assert len(user.index) == 199 and "Skipped 1 bad row" in window.workspace.message.text()


def test_a_missing_file_and_a_folder_that_is_no_index_are_explained(user, tmp_path):
    user.open(tmp_path / "absent.csv")
    assert "absent.csv" in user.ui.data.problem.text()
    user.open(user.scratch)
    assert "is not an index" in user.ui.message.text()


def test_a_second_file_is_added_or_replaces_rows(user, shop, tmp_path):
    window, more = user.window, tmp_path / "more.csv"
    shop.write_text("id,x,y\na,0,0\nb,1,1\n")
    more.write_text("id,x,y\nb,5,5\nc,3,4\n")
    user.open(shop)
    user.click(window.workspace.data.build)
    user.paths.append(more)
    user.click(user.go("Index").add)
    assert window.focusWidget() is window.workspace.data.add
    user.click(window.workspace.data.add)
    assert "'b'" in window.workspace.message.text() and len(user.index) == 2
    user.click(window.workspace.data.replace_rows)
    user.click(window.workspace.data.add)
    assert window.workspace.message.text() == "Added 2 rows."
    assert user.column(user.go("Search").table, "Distance") == ["5.00000", "7.07107"]


def test_the_good_rows_are_shown_beside_an_empty_cell(user, tmp_path):
    (tmp_path / "gap.csv").write_text("id,x,y\na,1,2\nb,4,\nc,7,8\n")
    data = user.ui.data
    user.open(tmp_path / "gap.csv")
    assert user.column(data.table, "Id") == ["a", "c"]
    assert "line 3" in data.problem.text() and not data.build.isEnabled()
    user.click(data.reading.fields["skip_bad"])
    assert data.problem.isHidden() and data.build.isEnabled()


@pytest.mark.parametrize(
    ("width", "offset", "metric"), [(384, 0, "cosine"), (384, 10, "l2"), (3, 0, "l2")]
)
def test_embeddings_are_compared_by_cosine(user, tmp_path, width, offset, metric):
    np.save(tmp_path / "rows.npy", np.random.default_rng(0).normal(offset, 1, (60, width)))
    user.open(tmp_path / "rows.npy")
    assert user.ui.data.metric_label.text() == f"Metric: {metric}"
    user.click(user.ui.data.build)
    assert user.index.info().metric == metric


def test_the_role_and_the_buttons_are_in_sight_in_a_small_window(opened, shop):
    window = opened.window
    window.resize(1024, 480)
    opened.open(shop)
    for title, widget in (
        ("Import", window.workspace.data.role),
        ("Index", window.workspace.index.build),
    ):
        opened.go(title)
        assert widget.visibleRegion().boundingRect() == widget.rect()
    assert window.size().toTuple() == (1024, 480)

import numpy as np

import jlindex
from jlindex.fronts import amounts


def test_the_bound_follows_the_settings(user, pictures_file):
    user.open(pictures_file)
    user.click(user.ui.data.settings)
    build, form = user.ui.index, user.ui.index.form
    assert not form.seed.isVisible()
    user.click(form.by_eps)
    user.type(form.eps, "0.5")
    needed = jlindex.min_dim(600, 0.5, delta=0.01, transform="orthogonal", input_dim=196)
    assert f"1 ± 0.5 takes dim {needed}," in build.bound.text()
    user.click(build.build)
    assert user.index.info().dim == needed
    user.pick(form.transform, "gaussian")
    assert form.about_transform.text() == jlindex.TRANSFORMS["gaussian"].summary
    assert "will not be projected" in build.bound.text()
    user.pick(form.transform, "orthogonal")
    user.click(form.by_dim)
    user.type(form.dim, "150")
    eps = jlindex.min_eps(600, 150, delta=0.01, transform="orthogonal", input_dim=196)
    assert f"1 ± {eps:.3g}," in build.bound.text()
    user.pick(form.transform, "none")
    assert form.by_recall.isChecked() and "no distance changes" in build.bound.text()


def test_rebuilding_applies_every_setting_and_shows_the_measurements(opened, monkeypatch):
    monkeypatch.setattr(
        jlindex.Index, "evaluate", lambda *_, **__: jlindex.Evaluation(0.9, 10, 100, 5000, 400)
    )
    build = opened.go("Index")
    form = build.form
    assert form.settings() == opened.index.info().settings
    opened.pick(form.metric_box, "Cosine")
    opened.pick(form.transform, "sparse")
    opened.type(form.dim, "40")
    opened.click(form.advanced.toggle)
    opened.type(form.seed, "7")
    opened.type(form.sparsity, "4")
    opened.click(build.build)
    info = opened.index.info()
    assert info.settings == jlindex.Settings("cosine", "sparse", 40, None, "flat", 0.7, 7, 4)
    assert build.recall.value.text() == f"{100 * info.recall:.1f}%"
    assert build.speed.value.text() == "12.5×"
    assert build.memory.value.text() == amounts.size(info.index_bytes)
    assert build.memory.detail.text().endswith("470 kB")  # 600 x 196 x 4


def test_a_file_of_queries_tunes_the_index_until_it_is_forgotten(opened, pictures, tmp_path):
    build = opened.go("Index")
    assert f"Kernel: {opened.index.info().kernel}." in build.method.text()
    np.save(tmp_path / "few.npy", pictures[:3])
    np.save(tmp_path / "dim.npy", pictures[:300] / 2)
    opened.paths += [tmp_path / "few.npy", tmp_path / "dim.npy"]
    opened.click(build.tune)
    assert "at least" in opened.ui.message.text() and build.forget_queries.isHidden()
    opened.click(build.tune)
    assert opened.index.info().tuning_queries == 300 and "300 real queries" in build.tuning.text()
    opened.click(build.forget_queries)
    assert opened.index.info().tuning_queries == 0 and build.forget_queries.isHidden()

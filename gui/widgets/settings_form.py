"""The settings of a build."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QRadioButton, QWidget

import jlindex
from jlindex.fronts.internals import MAX_DIM

from .basic import Fold, choose, combo, configured, heading, label, share_spin, whole_spin
from .layouts import column, form

_METRICS = {
    "l2": ("Euclidean (l2)", "Straight-line distance: for pictures and measurements."),
    "cosine": ("Cosine", "The angle between vectors: for texts and most embeddings."),
    "ip": ("Inner product (ip)", "The largest dot product comes first: for recommendations."),
}
_AUTO_TRANSFORM = "“orthogonal” for dense rows, and “sparse” for sparse ones."
_BACKENDS = {
    "auto: the fastest": "auto",
    "flat: every projected row": "flat",
    "ivf: the nearest groups": "ivf",
    "hnsw: a graph of the rows": "hnsw",
}
_DTYPES = {
    "float32": "float32",
    "float16: rounded, half the space": "float16",
    "uint8: whole numbers, 0 to 255": "uint8",
    "int8: whole numbers, -128 to 127": "int8",
}


class SettingsForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._is_loading = False
        self.metric_box = combo({text: name for name, (text, _) in _METRICS.items()}, "Metric")
        self.transform = combo({name: name for name in ("auto", *jlindex.TRANSFORMS)}, "Transform")
        self._about_metric = label(muted=True)
        self.about_transform = label(muted=True)
        self.by_recall = configured(QRadioButton("Target recall"), checked=True)
        self.by_eps = QRadioButton("Distortion (eps)")
        self.by_dim = QRadioButton("Dimensions (dim)")
        self.recall = share_spin(0.95, 1, "Target recall")
        self.eps = share_spin(0.3, 0.99, "eps")
        self.dim = whole_spin(1, MAX_DIM, 128, "dim")
        self.backend = combo(_BACKENDS)
        self.dtype = combo(_DTYPES)
        self.seed = whole_spin(0, 2**31 - 1, 0)
        self.sparsity = whole_spin(0, 1024, 0)
        self.sparsity.setSpecialValueText("auto")
        self.sparsity.setToolTip("The entries in each column of the sparse transform")
        self.certify = QCheckBox("Check every pair (slow)")
        self.certify.setToolTip("Make sure that every pair of rows is within 1 ± eps")
        self.keep_originals = configured(
            QCheckBox("Keep the originals"), checked=True, toolTip="Exact distances need them"
        )

        sizes = QGridLayout()
        self._sizes = {self.by_recall: self.recall, self.by_eps: self.eps, self.by_dim: self.dim}
        for line, (choice, value) in enumerate(self._sizes.items()):
            sizes.addWidget(choice, line, 0)
            sizes.addWidget(value, line, 1)
            choice.toggled.connect(self._edited)
        self._about_size = label(muted=True)
        advanced = [
            ("Search method", self.backend),
            ("Store originals as", self.dtype),
            ("Seed", self.seed),
            ("Sparsity", self.sparsity),
        ]
        self.advanced = Fold("Advanced", column(form(advanced), self.certify, self.keep_originals))
        layout = column()
        for title, *parts in (
            ("Metric", self.metric_box, self._about_metric),
            ("Transform", self.transform, self.about_transform),
            ("Choose the size by", sizes, self._about_size),
        ):
            layout.addLayout(column(heading(title), *parts))
            layout.addSpacing(10)
        layout.addWidget(self.advanced)
        self.setLayout(layout)
        for box in (self.metric_box, self.transform, self.backend, self.dtype):
            box.currentIndexChanged.connect(self._edited)
        for spin in (self.recall, self.eps, self.dim, self.seed, self.sparsity):
            spin.valueChanged.connect(self._edited)
        for check in (self.certify, self.keep_originals):
            check.toggled.connect(self._edited)
        self._explain()

    def settings(self) -> jlindex.Settings:
        transform = self.transform.currentData()
        by_eps = self.by_eps.isChecked()
        keep_originals = self.keep_originals.isChecked() or self.by_recall.isChecked()
        return jlindex.Settings(
            metric=self.metric_box.currentData(),
            transform=transform,
            dim=self.dim.value() if self.by_dim.isChecked() else "auto",
            eps=self.eps.value() if by_eps else None,
            backend=self.backend.currentData(),
            target_recall=self.recall.value(),
            seed=self.seed.value(),
            sparsity=(self.sparsity.value() or None) if transform == "sparse" else None,
            certify=self.certify.isChecked() and by_eps and keep_originals,
            keep_originals=keep_originals,
            dtype=self.dtype.currentData() if keep_originals else "float32",
        )

    def show_settings(self, settings: jlindex.Settings) -> None:
        self._is_loading = True
        choose(self.metric_box, settings.metric)
        choose(self.transform, settings.transform)
        choose(self.backend, settings.backend)
        choose(self.dtype, settings.dtype)
        self.recall.setValue(settings.target_recall)
        self.seed.setValue(min(settings.seed, self.seed.maximum()))
        self.sparsity.setValue(settings.sparsity or 0)
        self.certify.setChecked(settings.certify)
        self.keep_originals.setChecked(settings.keep_originals)
        if settings.eps is not None:
            self.by_eps.setChecked(True)
            self.eps.setValue(settings.eps)
        elif isinstance(settings.dim, int):
            self.by_dim.setChecked(True)
            self.dim.setValue(settings.dim)
        else:
            self.by_recall.setChecked(True)
        self._is_loading = False
        self._explain()

    def _edited(self) -> None:
        if self._is_loading:
            return
        self._explain()
        if any(choice.isChecked() and not choice.isEnabledTo(self) for choice in self._sizes):
            self.by_recall.setChecked(True)
        self.changed.emit()

    def _explain(self) -> None:
        name = self.transform.currentData()
        self._about_metric.setText(_METRICS[self.metric_box.currentData()][1])
        self.about_transform.setText(
            _AUTO_TRANSFORM if name == "auto" else jlindex.TRANSFORMS[name].summary
        )
        abouts = (
            "The share of the true nearest neighbours that a search should find.",
            "How far a squared distance may stray: 0.3 is 30% either way.",
            "How many numbers each row is shrunk to.",
        )
        for (choice, value), about in zip(self._sizes.items(), abouts, strict=True):
            value.setEnabled(choice.isChecked())
            if choice.isChecked():
                self._about_size.setText(about)
        self.by_eps.setEnabled(name not in ("fitted", "none"))
        self.by_dim.setEnabled(name != "none")
        self.sparsity.setEnabled(name == "sparse")
        self.certify.setEnabled(self.by_eps.isChecked() and self.keep_originals.isChecked())
        self.dtype.setEnabled(self.keep_originals.isChecked() or self.by_recall.isChecked())
        self.keep_originals.setEnabled(not self.by_recall.isChecked())
        if self.by_recall.isChecked():
            self.keep_originals.setChecked(True)  # recall is measured on them

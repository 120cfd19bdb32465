"""What a transform does to distances, at any dim, without touching the index."""

import math
from collections.abc import Callable, Sequence

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QCheckBox, QSlider, QTabWidget

import jlindex

from ..control.commands import Commands
from ..models.charts import Spot
from ..models.distortion import studies
from ..models.distortion.studies import DistortionSample, Measurement, Sweep
from ..widgets import plot_export
from ..widgets.basic import Notice, button, configured, heading, label, share_spin, whole_spin
from ..widgets.layouts import STRETCH, beside, column, form, padded, panel, row
from ..widgets.plot import PlotView
from ..widgets.theme import Theme
from .base import View

_STEPS_PER_DOUBLING = 8
_HINTS = (
    "A ratio of 1 is a distance kept exactly. The narrower the peak, the better. The theory "
    "averages over all random draws, so one draw can lie to a side.",
    "Pairs between the dashed lines are within 1 ± eps.",
    "Click a point to use its setting. Re-ranking raises recall above these figures.",
)


class DistortionView(View):
    title = "Distortion"
    icon = "distortion"

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._sample: DistortionSample | None = None
        self._sweep: Sweep | None = None
        self._is_behind = False
        self.dim = whole_spin(1, 1, 1)
        self.eps = share_spin(0.2, 0.99)
        self.slider = configured(QSlider(Qt.Orientation.Horizontal), accessibleName="dim")
        self.slider.setPageStep(_STEPS_PER_DOUBLING)
        self.transforms = {
            name: configured(QCheckBox(name), toolTip=jlindex.TRANSFORMS[name].summary)
            for name in studies.TRANSFORMS
        }
        self.in_use = label(muted=True)
        self.use = button("Use for the index", self._use_present)
        self.use.setToolTip("Take this dim and the one ticked transform to the Index view")
        self.summary = label(scale=1.3)
        self.problem = Notice()
        self._hint = label(muted=True)
        self.histogram = PlotView(theme, "Histogram of ratios")
        self.distances = PlotView(theme, "Projected against original distance")
        self.against_dim = PlotView(theme, "Recall and distortion against dim", count=2)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.histogram, "Ratios")
        self.tabs.addTab(self.distances, "Distances")
        self.tabs.addTab(self.against_dim, "Recall and distortion by dim")

        controls = column(
            heading("Try a setting"),
            self.in_use,
            form([("dim", self.dim)]),
            self.slider,
            form([("eps", self.eps)]),
            heading("Transforms"),
            *self.transforms.values(),
            row(self.use, STRETCH),
            STRETCH,
        )
        controls.insertSpacing(5, 10)
        shown = column(self.summary, self.problem, self.tabs, self._hint, grow=self.tabs)
        self.setLayout(beside(panel(controls), padded(shown), 32))
        self.first_focus = self.slider

        self.slider.valueChanged.connect(self._slid)
        self.dim.valueChanged.connect(self._dim_typed)
        self.eps.valueChanged.connect(self._measure)
        self.tabs.currentChanged.connect(self._show_all)
        for box in self.transforms.values():
            box.toggled.connect(self._show_all)
        self.against_dim.clicked.connect(self._use_clicked)
        self.against_dim.hovered.connect(
            lambda spot: self.against_dim.point_at_something(self._setting_at(spot) is not None)
        )
        self.session.indexed.subscribe(self.start_over)

    def forget(self) -> None:
        self.tasks.drop("distortion", "sweep")
        self._sample = self._sweep = None
        self.summary.setText("Measuring…")
        for plot in (self.histogram, self.distances, self.against_dim):
            plot.show_charts()

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        info = opened.info
        (transform, dim) = studies.first_setting(opened.info)
        usable = studies.usable_transforms(info)
        for name, box in self.transforms.items():
            box.setVisible(name in usable)
            box.setChecked(name == transform)
        self.slider.setMaximum(math.ceil(_STEPS_PER_DOUBLING * math.log2(studies.top_dim(info))))
        self.dim.setMaximum(studies.top_dim(info))
        self.dim.setValue(dim)
        self._dim_typed()
        self.eps.setValue(info.settings.eps or self.eps.value())
        uses = f"uses “{info.transform}” at dim {info.dim or 0:,}"
        how = "searches exactly" if info.backend == "scan" else uses
        self.in_use.setText(f"The index {how}. Nothing here changes it.")
        self._sample = DistortionSample(opened)
        self._show_all()

    def show_edits(self) -> None:
        """The sample is as good as it was."""

    def exports(self) -> Sequence[tuple[str, Callable[[], None]]]:
        return [("The Plot…", self.export)] if self._plot().charts else []

    def export(self) -> None:
        name = ("ratios", "distances", "by-dim")[self.tabs.currentIndex()]
        if path := self.commands.dialogs.file_to_write(name, plot_export.KINDS):
            self.commands.jobs.export(path, plot_export.writer(self._plot(), path))

    def _plot(self) -> PlotView:
        return (self.histogram, self.distances, self.against_dim)[self.tabs.currentIndex()]

    def _names(self) -> list[str]:
        return [name for name, box in self.transforms.items() if box.isChecked()]

    def _slid(self, position: int) -> None:
        with QSignalBlocker(self.dim):
            self.dim.setValue(round(2 ** (position / _STEPS_PER_DOUBLING)))
        self._measure()

    def _dim_typed(self) -> None:
        with QSignalBlocker(self.slider):
            self.slider.setValue(round(_STEPS_PER_DOUBLING * math.log2(self.dim.value())))
        self._measure()

    def _show_all(self) -> None:
        sample = self._sample
        names = self._names()
        self._hint.setText(_HINTS[self.tabs.currentIndex()])
        self.use.setEnabled(len(names) == 1)
        self._measure()
        if sample is not None and self._plot() is self.against_dim:
            self._hint.setText("Measuring…")
            self.tasks.start(
                "sweep", lambda report: sample.sweep(names, report), self._show_sweep, self._failed
            )

    def _measure(self) -> None:
        """Under a moving slider, each measurement is finished and drawn before the next begins."""
        sample = self._sample
        names = self._names()
        dim = self.dim.value()
        eps = self.eps.value()
        self._is_behind = self.tasks.is_busy("distortion")
        if sample is not None and not self._is_behind:
            self.tasks.start(
                "distortion",
                lambda report: sample.measure(names, dim, eps, report),
                self._show_measurement,
                self._failed,
            )

    def _show_measurement(self, measurement: Measurement) -> None:
        self.problem.say("")
        self.summary.setText(measurement.summary)
        if self._plot() is self.histogram:
            self.histogram.show_charts(measurement.histogram)
        elif self._plot() is self.distances:
            self.distances.show_charts(measurement.distances)
        if self._is_behind:
            self._measure()

    def _show_sweep(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._hint.setText(_HINTS[self.tabs.currentIndex()])
        self.against_dim.show_charts(sweep.recall, sweep.error)

    def _failed(self, error: Exception) -> None:
        self.problem.show_error(error)
        self.summary.setText("Nothing to show")
        self._hint.setText("")
        self._plot().show_charts()
        if self._is_behind:
            self._measure()

    def _setting_at(self, spot: Spot) -> tuple[str, int] | None:
        return self._sweep.setting_at(spot) if self._sweep else None

    def _use_clicked(self, spot: Spot) -> None:
        if setting := self._setting_at(spot):
            self.commands.fill_in_setting(*setting)

    def _use_present(self) -> None:
        self.commands.fill_in_setting(self._names()[0], self.dim.value())

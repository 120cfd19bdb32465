"""A sample of the rows in two dimensions, with the query and its hits."""

from PySide6.QtCore import Signal

from ..control.commands import Commands
from ..control.tasks import Report
from ..models import maps, pictures, wording
from ..models.charts import Series, Spot
from ..models.maps import Map, Marks
from ..widgets.basic import Notice, Picture, button, combo, label, refill, whole_spin
from ..widgets.layouts import STRETCH, beside, column, form, panel, row
from ..widgets.plot import PlotView
from ..widgets.theme import Theme
from .base import View

_PLAIN = 0
_CLUSTER = 1  # unlike a field's name, these are not text


class MapView(View):
    title = "Map"
    can_export = True
    picked = Signal(object)

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.map: Map | None = None
        self._identity: object = None
        self._groups: list[Series] = []
        self._marks = Marks()
        self.color = combo({}, "Colour by")
        self.clusters = whole_spin(2, maps.MAX_GROUPS, 8)
        self._clusters_form = form([("Clusters", self.clusters)])
        self.heading = label(scale=1.3)
        self.problem = Notice()
        self.picture = Picture(112)
        self.pointed = label(scale=1)
        self.detail = label(muted=True)
        self.plot = PlotView(theme, "Map of the rows", is_map=True)
        self.fit = button("Fit", self.plot.fit)
        self.save = button("Export…", self.export)

        controls = column(label("Colour by", scale=1), self.color, self._clusters_form)
        controls.addSpacing(16)
        controls.addLayout(column(self.pointed, self.picture, self.detail, STRETCH))
        hint = label(
            "Click a point to search from it. Drag to move, and scroll to zoom. Points that look "
            "close here may be far apart.",
            muted=True,
        )
        actions = row(hint, self.fit, self.save, grow=hint)
        shown = column(self.heading, self.problem, self.plot, actions, grow=self.plot)
        self.setLayout(beside(panel(controls), shown, 28))
        self.first_focus = self.color

        self.color.currentIndexChanged.connect(self._paint)
        self.clusters.valueChanged.connect(self._paint)
        self.plot.clicked.connect(self._click)
        self.plot.hovered.connect(self._hover)
        self.session.answer.subscribe(self._mark)

    def forget(self) -> None:
        self.tasks.drop("map", "colors", "marks")
        self.map = None
        self._groups = []
        self._marks = Marks()
        self.plot.show_charts()
        self.picture.show_image(None)
        self.problem.say("")
        self.pointed.clear()
        self.detail.setText("Point at a row to see it here.")

    def refresh(self) -> None:
        if (document := self.session.document.value) is None:
            return
        fields = [(name, name) for name in document.fields]
        refill(self.color, [("Nothing", _PLAIN), ("k-means cluster", _CLUSTER), *fields])
        if self._identity is not document.identity:
            self._identity = document.identity
            self.color.setCurrentIndex(max(0, self.color.findData(maps.first_field(document))))
        self._paint()
        self.heading.setText("Drawing the map…")
        self.tasks.start("map", lambda _: Map(document), self._show_map, self._failed)

    def export(self) -> None:
        self.export_plot(self.plot, "map")

    def _show_map(self, made: Map) -> None:
        self.map = made
        self._paint()
        self._mark()

    def _paint(self) -> None:
        made = self.map
        choice = self.color.currentData()
        k = self.clusters.value()
        self._clusters_form.setRowVisible(0, choice == _CLUSTER)
        if made is None:
            return

        def groups(report: Report) -> list[Series]:
            if isinstance(choice, str):
                return made.by_field(choice)
            return made.by_cluster(k, report) if choice == _CLUSTER else made.plain()

        if choice == _CLUSTER:
            self.heading.setText("Finding clusters…")
        self.tasks.start("colors", groups, self._show_groups, self._failed)

    def _mark(self) -> None:
        made = self.map
        answer = self.session.answer.value
        if made is not None:
            self.tasks.start("marks", lambda _: made.marks(answer), self._show_marks, self._failed)

    def _show_groups(self, groups: list[Series]) -> None:
        self._groups = groups
        self.problem.say("")
        self._draw()

    def _show_marks(self, marks: Marks) -> None:
        self._marks = marks
        self._draw()

    def _draw(self) -> None:
        if self.map is not None and self._groups:
            answer = self.session.answer.value
            if not self.tasks.is_busy("colors"):
                filtered = ", with Search’s filter" if answer and answer.options.where else ""
                self.heading.setText(answer.title + filtered if answer else "Map")
            chart = self.map.chart(self._groups, self._marks)
            self.plot.show_charts(chart, fit=not self.plot.charts)

    def _failed(self, error: Exception) -> None:
        self.heading.setText("Map")
        self.problem.show_error(error)

    def _click(self, spot: Spot) -> None:
        if self.map is not None and (record := self.map.record_at(spot, self._marks)):
            self.picked.emit(record.id)

    def _hover(self, spot: Spot) -> None:
        record = self.map.record_at(spot, self._marks) if self.map else None
        self.plot.point_at_something(record is not None)
        if self.map is not None and record is not None:
            self.pointed.setText(f"Row {wording.cell(record.id, 60)}")
            self.detail.setText(wording.summary(record.metadata, "\n"))
            self.picture.show_image(
                pictures.thumbnail(record.vector, self.map.document.image_shape)
            )

"""The rows in two dimensions, with the selection, the query and its hits."""

from collections.abc import Callable

import numpy as np
from PySide6.QtWidgets import QLineEdit

import jlindex

from ..control.activity import Activity
from ..control.commands import Commands
from ..control.tasks import Report
from ..models import exports, media, passages, pictures, wording
from ..models.charts import Series, Spot
from ..models.explore import colorings, map_layouts
from ..models.explore.colorings import Coloring
from ..models.explore.map_rows import MapRows, PrincipalPlane
from ..models.explore.maps import Map, Marks, Painting
from ..models.selections import NOTHING
from ..widgets import plot_export
from ..widgets.basic import Notice, Picture, button, combo, configured, label, refill, whole_spin
from ..widgets.filter_form import FilterForm
from ..widgets.job_bar import JobBar
from ..widgets.layouts import STRETCH, beside, column, form, holder, panel, row
from ..widgets.map_plot import MapPlot
from ..widgets.theme import Theme
from .base import SidebarView

# Unlike a field's name, these choices of colour are not text.
_PLAIN = 0
_CLUSTER = 1
_HINT = "Drag to move, scroll to zoom, Shift+drag to select. Click a point to search from it."


class MapView(SidebarView):
    """It shows a sample's principal components at once, then all rows', and then their t-SNE."""

    title = "Map"
    can_export = True
    shares_selection = True

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.map: Map | None = None
        self._plane: PrincipalPlane | None = None
        self._activity = Activity(self.tasks, "map")
        self._colored: tuple[tuple[object, ...], Coloring] | None = None
        """The latest colouring, with what it was made from."""
        self._painting: Painting | None = None
        self._highlight: list[Series] = []
        self._marks: Marks | None = None
        self._is_fitted = False

        self.color = combo({}, "Colour by")
        self.clusters = whole_spin(2, colorings.MAX_GROUPS, 8)
        self.field = configured(QLineEdit("cluster"), accessibleName="Field for the clusters")
        self.save_clusters = button("Save as field", self._save_clusters)
        self._cluster_controls = holder(
            column(form([("Clusters", self.clusters)]), row(self.field, self.save_clusters))
        )
        self.filter = FilterForm(self.session)
        self.pointed = label(scale=1)
        self.picture = Picture(112)
        self.detail = label(muted=True)
        self.heading = label(scale=1.3)
        self.problem = Notice()
        self.plot = MapPlot(theme, "Map of the rows")
        self.progress = JobBar(self._activity.state, self._activity.cancel)
        self.resume = button("Lay out", self._read_all_rows)
        self.lasso = configured(button("Lasso", self._toggle_lasso), checkable=True)
        self.lasso.setToolTip("Drag around points to select them. Hold Ctrl to select more.")
        self.fit = button("Fit", self.plot.fit)
        self.save = button("Export map…", self.export)
        self._lay_out_widgets()

        self.color.currentIndexChanged.connect(self._paint)
        self.clusters.valueChanged.connect(self._paint)
        self.field.textChanged.connect(self._enable)
        self.plot.clicked.connect(self._click)
        self.plot.hovered.connect(self._hover)
        self.plot.lassoed.connect(self._select)
        self.session.where.subscribe(self._paint)
        self.session.selection.subscribe(self._find_highlight)
        self.session.answer.subscribe(self._mark)
        self.session.job.subscribe(self._enable)
        self._activity.state.subscribe(self._enable)

    def _lay_out_widgets(self) -> None:
        controls = column(label("Colour by", scale=1), self.color, self._cluster_controls)
        for part in (column(self.filter), column(self.pointed, self.picture, self.detail, STRETCH)):
            controls.addSpacing(10)
            controls.addLayout(part)
        hint = label(_HINT, muted=True)
        actions = row(hint, self.resume, self.lasso, self.fit, self.save, grow=hint)
        shown = column(
            self.heading, self.problem, self.plot, self.progress, actions, grow=self.plot
        )
        self.setLayout(beside(panel(controls), shown, 32))
        self.first_focus = self.color

    def forget(self) -> None:
        self._activity.drop()
        self.tasks.drop("colors", "highlight", "marks", "lasso", "pointed")
        self._plane = None
        self._colored = None
        self._replace_map(None)
        self.plot.show_charts()
        self.picture.show_image(None)
        self.problem.say("")
        self.pointed.clear()
        self.detail.setText("Point at a row to see it here.")

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        fields = [(name, name) for name in opened.fields]
        refill(self.color, [("Nothing", _PLAIN), ("k-means cluster", _CLUSTER), *fields])
        if self.is_new_index(opened):
            self._is_fitted = False
            first = self.color.findData(colorings.first_field(opened))
            self.color.setCurrentIndex(max(0, first))
        self.heading.setText("Map")
        self._enable()

        def first_look(_: Report) -> tuple[PrincipalPlane, MapRows]:
            plane = PrincipalPlane(opened)
            return plane, plane.first_rows()

        def seen(result: tuple[PrincipalPlane, MapRows]) -> None:
            self._plane, rows = result
            if not map_layouts.may_be_remembered(opened):  # or the map would flash by
                self._show_map(Map.of_components(rows))
            self._read_all_rows()

        self._activity.start("Drawing the map", first_look, seen, self._failed)

    def export(self) -> None:
        made = self.map
        if made is None or not (
            path := self.commands.dialogs.file_to_write("map", plot_export.KINDS)
        ):
            return
        if path.suffix.lower() != ".csv":
            self.commands.jobs.export(path, plot_export.writer(self.plot, path))
            return
        paint = self._painter(made)  # what is chosen, even if it is not drawn yet
        self.commands.jobs.export(
            path, lambda report: exports.write_csv(path, made.csv_lines(paint(report)))
        )

    def _read_all_rows(self) -> None:
        if (plane := self._plane) is None:
            return

        def read(report: Report) -> Map:
            rows = plane.all_rows(report)
            points = map_layouts.recalled(rows)
            return Map.of_components(rows) if points is None else Map(rows, points, is_tsne=True)

        self._activity.start("Drawing the map", read, self._lay_out, self._failed)

    def _lay_out(self, made: Map) -> None:
        self._show_map(made)
        if not made.is_tsne and len(made.points) >= map_layouts.MIN_ROWS:
            self._activity.start(
                "Laying out",
                lambda report: Map(made.rows, map_layouts.lay_out(made.rows, report), is_tsne=True),
                self._show_map,
                self._failed,
            )

    def _replace_map(self, made: Map | None) -> None:
        self.map = made
        self._painting = None
        self._highlight = []
        self._marks = None

    def _show_map(self, made: Map) -> None:
        # A remembered layout is the one that was shown before, so the view stays where it is.
        if self.map is not None or not made.is_tsne:
            self._is_fitted = False
        self._replace_map(made)
        self._paint()
        self._find_highlight()
        self._mark(follow=False)

    def _painter(self, made: Map) -> Callable[[Report], Painting]:
        """The work of painting the map as is now chosen. Clusters are not found twice."""
        choice = self.color.currentData()
        k = self.clusters.value()
        where = self.session.where.value
        inputs = (made.rows, choice, k)

        def paint(report: Report) -> Painting:
            colored = self._colored
            if colored is not None and colored[0] == inputs:
                coloring = colored[1]
            elif isinstance(choice, str):
                coloring = colorings.by_field(made.rows, choice)
            elif choice == _CLUSTER:
                coloring = colorings.by_cluster(made.rows, k, report)
            else:
                coloring = colorings.plain(made.rows)
            self._colored = (inputs, coloring)
            return made.painting(coloring, where)

        return paint

    def _paint(self) -> None:
        if self.map is not None:
            if self.color.currentData() == _CLUSTER:
                self.heading.setText("Finding clusters…")
            self.tasks.start("colors", self._painter(self.map), self._show_painting, self._failed)
        self._enable()

    def _show_painting(self, painting: Painting) -> None:
        self._painting = painting
        self._draw()
        self._enable()

    def _find_highlight(self) -> None:
        made = self.map
        selection = self.session.selection.value

        def found(highlight: list[Series]) -> None:
            self._highlight = highlight
            self._draw()

        if made is not None:
            self.tasks.start("highlight", lambda _: made.highlight(selection), found, self._failed)

    def _mark(self, *, follow: bool = True) -> None:
        made = self.map
        answer = self.session.answer.value

        def marked(marks: Marks) -> None:
            self._marks = marks
            self._draw()
            if follow:
                self.plot.bring_into_view(marks.points)

        if made is not None:
            self.tasks.start("marks", lambda _: made.marks(answer), marked, self._failed)

    def _draw(self) -> None:
        if self.map is None or self._painting is None:
            return
        answer = self.session.answer.value
        if not self.tasks.is_busy("colors"):
            self.heading.setText(answer.title if answer else "Map")
        marks = self._marks.series if self._marks else ()
        chart = self.map.chart([*self._painting.series, *self._highlight, *marks])
        self.plot.show_charts(chart, fit=not self._is_fitted)
        self._is_fitted = True

    def _enable(self) -> None:
        is_idle = self._activity.state.value is None
        count = len(self.map.points) if self.map else map_layouts.MIN_ROWS
        is_done = self.map is not None and (self.map.is_tsne or count < map_layouts.MIN_ROWS)
        self.resume.setVisible(is_idle and self._plane is not None and not is_done)
        self._cluster_controls.setVisible(self.color.currentData() == _CLUSTER)
        is_painted = self._painting is not None and not self.tasks.is_busy("colors")
        has_name = bool(self.field.text().strip())
        self.save_clusters.setEnabled(is_painted and has_name and self.session.can_write)

    def _failed(self, error: Exception) -> None:
        self.heading.setText("Map")
        if not isinstance(error, jlindex.CancelledError):
            self.problem.show_error(error)

    def _save_clusters(self) -> None:
        if self._painting is not None and (found := self._painting.coloring.clusters):
            field = self.field.text().strip()
            self.commands.rows.save_field(field, found.ids, found.values(found.labels))

    def _toggle_lasso(self) -> None:
        self.plot.is_lasso_on = self.lasso.isChecked()
        self.plot.point_at_something(False)

    def _select(self, outline: np.ndarray, is_adding: bool) -> None:
        made = self.map
        if made is None or self._painting is None:
            return
        is_visible = made.visible(self._painting, self.plot.hidden_names())
        kept = self.session.selection.value if is_adding else NOTHING
        self.tasks.start(
            "lasso",
            lambda _: kept | made.enclosed(outline, is_visible),
            self.session.selection.set,
            self._failed,
        )

    def _id_at(self, spot: Spot) -> int | str | None:
        if self.map is None or self._painting is None:
            return None
        is_visible = self.map.visible(self._painting, self.plot.hidden_names())
        return self.map.id_at(spot, is_visible, self._marks)

    def _click(self, spot: Spot) -> None:
        if (id := self._id_at(spot)) is not None:
            self.picked.emit(id)

    def _hover(self, spot: Spot) -> None:
        id = self._id_at(spot)
        self.plot.point_at_something(id is not None)
        if self.map is None or id is None:
            return
        opened = self.map.rows.opened

        def read(_: Report) -> tuple[str, np.ndarray | None] | None:
            for record in opened.index.get([id], skip_missing=True):
                file = media.picture_of(record.metadata)
                image = pictures.of_row(record.vector, opened.image_shape, file)
                return passages.summary(record.metadata, "\n"), image
            return None

        def show(found: tuple[str, np.ndarray | None] | None) -> None:
            if found is not None:
                self.pointed.setText(f"Row {wording.cell(id, 60)}")
                self.detail.setText(found[0])
                self.picture.show_image(found[1])

        self.tasks.start("pointed", read, show, self._failed)

"""The rows in two dimensions. It is one half of Explore."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit

import jlindex
from jlindex.fronts.internals import Id

from ..control.commands import Commands
from ..control.tasks import Report
from ..models import exports, fields, rows
from ..models.explore import colorings, map_layouts
from ..models.explore.colorings import Coloring
from ..models.explore.map_rows import MapRows, PrincipalPlane
from ..models.explore.maps import Map, Scene
from ..models.facets import Counts
from ..models.indexes import OpenIndex
from ..models.selections import NOTHING, Selection
from ..widgets import plot_export
from ..widgets.basic import (
    Notice,
    button,
    choose,
    combo,
    configured,
    label,
    refill,
    tool_button,
    whole_spin,
)
from ..widgets.empty_state import OrEmpty
from ..widgets.job_bar import JobBar
from ..widgets.layouts import STRETCH, column, flush, toolbar
from ..widgets.map_canvas import MapCanvas
from ..widgets.theme import Theme
from .base import Pane

# Unlike a field's name, these choices of colour are not text.
_PLAIN = 0
_CLUSTER = 1


class MapView(Pane):
    """It shows a sample's principal components at once, then all rows', and then their t-SNE."""

    clicked = Signal(object)
    """A row's id."""

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.map: Map | None = None
        self._plane: PrincipalPlane | None = None
        self._activity = self.new_activity("map")
        self._needs_fitting = True
        self._has_chosen_color = False
        # Only the worker of the channel "scene" uses these two. Each has what it was made from.
        self._places: tuple[MapRows, list[Id], np.ndarray] | None = None
        self._clusters: tuple[MapRows, int, Coloring] | None = None
        self._scene: Scene | None = None
        """Without the selection."""

        self.color = configured(combo({}, "Colour by"), minimumContentsLength=11)
        self.clusters = whole_spin(2, fields.MAX_COLORS, 8, "Clusters")
        self.field = configured(QLineEdit("cluster"), accessibleName="Field for the clusters")
        self.save_clusters = button("Save as field", self._save_clusters)
        self.resume = tool_button("refresh", "Lay the rows out with t-SNE", self._read_all_rows)
        self.lasso = configured(tool_button("lasso", "Lasso (L, or Shift+drag)"), checkable=True)
        QShortcut(QKeySequence("L"), self).activated.connect(self.lasso.toggle)
        self.canvas = MapCanvas(self.tiles)
        self.fit = tool_button("fit", "Show everything (0)", self.canvas.fit)
        self.content = OrEmpty(self.canvas, "explore")
        self.problem = Notice()
        self.progress = JobBar(self._activity.state, self._activity.cancel)
        name = label("Colour", muted=True, wrap=False)
        tools = toolbar(name, self.color, STRETCH, self.resume, self.lasso, self.fit)
        self._cluster_tools = toolbar(self.clusters, self.field, self.save_clusters)
        self._cluster_tools.hide()
        parts = (tools, self._cluster_tools, self.problem, self.content, self.progress)
        self.setLayout(flush(column(*parts, grow=self.content)))

        self.color.activated.connect(self._choose_color)
        self.clusters.valueChanged.connect(self._draw)
        self.field.textChanged.connect(self._enable)
        self.lasso.toggled.connect(lambda is_on: setattr(self.canvas, "is_lasso_on", is_on))
        self.canvas.clicked.connect(self._click)
        self.canvas.hovered.connect(self._preview)
        self.canvas.lassoed.connect(self._pick_out)
        self.canvas.picked.connect(commands.actions.search_asked)
        self.session.counts.subscribe(self._show_counts)
        self.session.region.subscribe(self._draw)
        self.session.selection.subscribe(self._draw_selection)
        self.session.job.subscribe(self._enable)
        self._activity.state.subscribe(self._enable)

    def forget(self) -> None:
        self._activity.drop()
        self.tasks.drop("scene", "map selection", "lasso", "pointed")
        self.map = self._plane = self._scene = None
        self.canvas.show_scene(None)
        self.content.show_content()
        self.problem.say("")

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        if self.is_new_index(opened):
            self._needs_fitting = True
            self._has_chosen_color = False
        self._offer_colors()

        def first_look(_: Report) -> tuple[PrincipalPlane, MapRows]:
            plane = PrincipalPlane(opened)
            return plane, plane.first_rows()

        def seen(result: tuple[PrincipalPlane, MapRows]) -> None:
            self._plane, first_rows = result
            if not map_layouts.may_be_remembered(opened):  # or the map would flash by
                self._show_map(Map.of_components(first_rows))
            self._read_all_rows()

        self._activity.start("Drawing the map", first_look, seen, self._failed)

    def show_edits(self) -> None:
        """The points stay where they are, unless a row has come back that has none."""
        opened = self.session.opened.value
        made = self.map
        if made is None or (opened and opened.info.count > made.rows.opened.info.count):
            self.start_over()
        else:
            self._show_counts()

    def export(self) -> None:
        opened, made = self.session.opened.value, self.map
        counts = self.session.counts.value
        if opened is None or made is None or counts is None or self._scene is None:
            return
        if not (path := self.commands.dialogs.file_to_write("map", plot_export.KINDS)):
            return
        if path.suffix.lower() == ".csv":
            scene_of = self._scene_maker(opened, made, counts)  # as chosen, even if not drawn yet
            self.commands.jobs.export(
                path, lambda report: exports.write_csv(path, scene_of(report).csv_lines())
            )
        else:
            canvas = self.canvas
            write = plot_export.picture_writer(canvas, canvas.paint_map, self._scene.title, path)
            self.commands.jobs.export(path, write)

    def _read_all_rows(self) -> None:
        opened = self.session.opened.value
        if (plane := self._plane) is None or opened is None:
            return
        plane.opened = opened  # rows may have been deleted since

        def read(report: Report) -> Map:
            found = plane.all_rows(report)
            points = map_layouts.recalled(found)
            return Map.of_components(found) if points is None else Map(found, points, is_tsne=True)

        self.problem.say("")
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

    def _show_map(self, made: Map) -> None:
        # A remembered layout is the one that was shown before, so the view stays where it is.
        self._needs_fitting |= self.map is not None or not made.is_tsne
        self.map = made
        self._draw()

    def _offer_colors(self) -> None:
        counts = self.session.counts.value
        names = list(counts.by_field) if counts else []
        choices = [("Nothing", _PLAIN), ("k-means cluster", _CLUSTER), *((n, n) for n in names)]
        if [self.color.itemData(n) for n in range(self.color.count())] != [v for _, v in choices]:
            refill(self.color, choices)
        if not self._has_chosen_color:
            choose(self.color, self.session.class_field.value or next(iter(names), _PLAIN))

    def _choose_color(self) -> None:
        self._has_chosen_color = True
        if isinstance(choice := self.color.currentData(), str):
            self.session.class_field.set(choice)
        self._draw()

    def _show_counts(self) -> None:
        self._offer_colors()
        self._draw()

    def _scene_maker(
        self, opened: OpenIndex, made: Map, counts: Counts
    ) -> Callable[[Report], Scene]:
        choice = self.color.currentData()
        k = self.clusters.value()
        region = self.session.region.value
        table = counts.table

        def make(report: Report) -> Scene:
            known = self._places
            if known is None or known[0] is not made.rows or known[1] is not table.ids:
                known = self._places = (made.rows, table.ids, table.places(made.rows.ids))
            places = known[2]
            if choice == _CLUSTER:
                found = self._clusters
                if found is None or found[:2] != (made.rows, k):
                    coloring = colorings.by_cluster(opened, made.rows, k, report)
                    found = self._clusters = (made.rows, k, coloring)
                coloring = found[2]
            elif choice in table.columns:
                coloring = colorings.by_field(choice, table.columns[choice], places)
            else:
                coloring = colorings.plain(made.rows)
            is_stored = table.is_stored[places] & (places >= 0)
            passes = counts.passes[places]
            return made.scene(coloring, is_stored=is_stored, passes=passes, focus=region)

        return make

    def _draw(self) -> None:
        opened, made = self.session.opened.value, self.map
        counts = self.session.counts.value

        def done(scene: Scene) -> None:
            self._scene = scene
            self._draw_selection()
            self._enable()

        if opened is not None and made is not None and counts is not None and counts.table.ids:
            self.tasks.start("scene", self._scene_maker(opened, made, counts), done, self._failed)
        self._enable()

    def _draw_selection(self) -> None:
        scene = self._scene
        selection = self.session.selection.value

        def done(selected: Scene) -> None:
            is_due = self._needs_fitting and selected.map is self.map
            self._needs_fitting &= not is_due
            self.canvas.show_scene(selected, fit=is_due)

        if scene is not None:
            self.tasks.start(
                "map selection", lambda _: scene.with_selection(selection), done, self._failed
            )

    def _enable(self) -> None:
        is_idle = self._activity.state.value is None
        count = len(self.map.points) if self.map else map_layouts.MIN_ROWS
        is_done = self.map is not None and (self.map.is_tsne or count < map_layouts.MIN_ROWS)
        self.resume.setVisible(is_idle and self._plane is not None and not is_done)
        self._cluster_tools.setVisible(self.color.currentData() == _CLUSTER)
        is_drawn = self._scene is not None and not self.tasks.is_busy("scene")
        has_name = bool(self.field.text().strip())
        self.save_clusters.setEnabled(is_drawn and has_name and self.session.can_edit)

    def _failed(self, error: Exception) -> None:
        if self.map is None:
            self.content.show_error(error, self.start_over)
        elif not isinstance(error, jlindex.CancelledError):
            self.problem.show_error(error)

    def _save_clusters(self) -> None:
        if self._scene is not None and (found := self._scene.coloring.clusters):
            self.commands.rows.save_field(
                self.field.text().strip(),
                lambda: dict(zip(found.ids, found.values(found.labels), strict=True)),
            )

    def _pick_out(self, outline: np.ndarray, is_adding: bool) -> None:
        if (scene := self._scene) is None:
            return
        kept = (is_adding and self.session.region.value) or NOTHING

        def done(region: Selection) -> None:
            self.session.region.set(region or None)

        self.tasks.start("lasso", lambda _: kept | scene.enclosed(outline), done, self._failed)

    def _click(self, id: Id | None) -> None:
        region = self.session.region.value
        if region is not None and id not in region:
            self.session.region.set(None)
        if id is None:
            self.session.selection.set(NOTHING)
        else:
            self.clicked.emit(id)

    def _preview(self, id: Id) -> None:
        if (opened := self.session.opened.value) is not None:
            self.tasks.start(
                "pointed",
                lambda _: rows.read(opened, [id]).get(id),
                self.canvas.show_preview,
                self._failed,
            )

"""All that is under the menu bar: the rail, the present view, and the bars and panels around it."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter, QStackedWidget, QTabBar, QWidget

from ..control.commands import Commands
from ..models.selections import NOTHING
from ..widgets.basic import configured
from ..widgets.job_bar import JobBar
from ..widgets.layouts import STRETCH, column, flush, frame, row
from ..widgets.rail import Rail
from ..widgets.theme import Theme
from ..widgets.toast import Toast
from .base import View
from .data import DataView
from .distortion import DistortionView
from .duplicates import DuplicatesView
from .explore import ExploreView
from .export_menu import ExportMenu
from .filter_panel import FilterPanel
from .index import IndexView
from .labels import LabelsView
from .outliers import OutliersView
from .row_panel import RowPanel
from .search import SearchView
from .selection_bar import SelectionBar
from .sources import SourcesView
from .start import StartView
from .top_bar import TopBar

_SECTION_ICONS = {"Clean": "clean"}
# Widths, in characters.
_FILTER_PANEL = 27
_ROW_PANEL = 34
_DOCUMENT_PANEL = 56
_WINDOW_FOR_THE_FILTER_PANEL = 108
_WINDOW_FOR_THE_ROW_PANEL = 142


class Workspace(QWidget):
    changed = Signal()
    """Another view is shown, or its work has begun or ended."""

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__()
        self._session = session = commands.session
        self.start = StartView(commands, theme)
        self.data = DataView(commands, theme)
        self.explore = ExploreView(commands, theme)
        self.search = SearchView(commands, theme)
        self.labels = LabelsView(commands, theme)
        self.duplicates = DuplicatesView(commands, theme)
        self.outliers = OutliersView(commands, theme)
        self.distortion = DistortionView(commands, theme)
        self.index = IndexView(commands, theme)
        self.sources = SourcesView(commands, theme)
        self.views: list[View] = [
            self.start,
            self.explore,
            self.search,
            self.labels,
            self.duplicates,
            self.outliers,
            self.distortion,
            self.index,
            self.sources,
            self.data,
        ]
        self.view: View = self.start
        self._last_of_section: dict[str, View] = {}
        self._fitting_panels = (False, False)
        self._row_panel_width = 0

        icons = {view.section or view.title: view.icon for view in self.views}
        self.rail = Rail(icons | _SECTION_ICONS)
        self.export_menu = ExportMenu(
            commands, lambda: self.view.rows_to_export(), lambda: self.view.exports(), self
        )
        self.top_bar = TopBar(commands, self.export_menu)
        self.tabs = configured(QTabBar(), drawBase=False, expanding=False)
        self.filter_panel = FilterPanel(session, theme)
        self.row_panel = RowPanel(commands, theme)
        self.selection_bar = SelectionBar(commands)
        self.job_bar = JobBar(session.job, commands.jobs.cancel)
        self._lay_out()
        self.message = Toast(session, commands.editor.undo, self._page)

        self.rail.chosen.connect(self._show_section)
        self.tabs.currentChanged.connect(lambda tab: self.show_view(self.tabs.tabText(tab)))
        self.top_bar.filter_panel.toggled.connect(self._arrange)
        self.top_bar.row_panel.toggled.connect(self._arrange)
        commands.view_asked.connect(self.show_view)
        commands.actions.search_asked.connect(self.search.search_row)
        commands.actions.map_asked.connect(self.go_to_map)
        for view in self.views:
            view.work_changed.connect(self.changed)
        for part in (session.preview, session.opened):
            part.subscribe(self._offer_views)
        session.region.subscribe(self._count_region)
        self._offer_views()

    def show_view(self, title: str) -> None:
        [view] = [each for each in self.views if each.title == title]
        if not view.is_available():
            return
        if view is not self.view:
            self._session.selection.set(
                NOTHING
            )  # or a command could act on rows that are not shown
            if not self._session.message.value.is_error:
                self._session.say("")
        self.view = self._last_of_section[view.section or title] = view
        self.rail.buttons[view.section or title].setChecked(True)
        self._arrange()
        self._stack.setCurrentWidget(view)
        self._count_region()
        view.take_focus()
        self.changed.emit()

    def go_to_map(self) -> None:
        self.show_view(self.explore.title)
        self.explore.map.canvas.setFocus()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The panels fold away in a narrow window. Their buttons bring them back."""
        characters = self.width() / self.fontMetrics().horizontalAdvance("0")
        fitting = (
            characters >= _WINDOW_FOR_THE_FILTER_PANEL,
            characters >= _WINDOW_FOR_THE_ROW_PANEL,
        )
        buttons = (self.top_bar.filter_panel, self.top_bar.row_panel)
        for toggle, fits, did_fit in zip(buttons, fitting, self._fitting_panels, strict=True):
            if fits != did_fit:
                toggle.setChecked(fits)
        self._fitting_panels = fitting

    def _lay_out(self) -> None:
        self._stack = QStackedWidget()
        for view in self.views:
            self._stack.addWidget(view)
        self._tab_bar = frame("toolbar", row(self.tabs, STRETCH), 4, 0, 0, 0)
        self._page = frame("page", flush(column(self._tab_bar, self._stack, grow=self._stack)))
        self._panes = configured(QSplitter(), handleWidth=0, childrenCollapsible=False)
        for pane in (self.filter_panel, self._page, self.row_panel):
            self._panes.addWidget(pane)
        self._panes.setStretchFactor(1, 1)
        self._panes.setMinimumWidth(self._stack.minimumSizeHint().width())
        parts = (self.top_bar, self._panes, self.selection_bar, self.job_bar)
        middle = flush(column(*parts, grow=self._panes))
        self.setLayout(flush(row(self.rail, middle, grow=middle)))

    def _show_section(self, name: str) -> None:
        first = next(view for view in self.views if name in (view.section, view.title))
        self.show_view(self._last_of_section.get(name, first).title)

    def _count_region(self) -> None:
        region = self._session.region.value if self.view is self.explore else None
        if region is not self._session.counted_region.value:
            self._session.counted_region.set(region)

    def _arrange(self) -> None:
        view = self.view
        top = self.top_bar
        top.setVisible(self._session.opened.value is not None)
        for toggle, panel in (
            (top.filter_panel, self.filter_panel),
            (top.row_panel, self.row_panel),
        ):
            toggle.setVisible(view.lists_rows)
            panel.setVisible(view.lists_rows and toggle.isChecked())
        self._size_panels()
        self.selection_bar.setVisible(view.lists_rows)
        self.selection_bar.hint.setText(view.hint)
        siblings = [
            each.title for each in self.views if view.section and each.section == view.section
        ]
        self._tab_bar.setVisible(bool(siblings))
        with QSignalBlocker(self.tabs):
            for title in siblings[self.tabs.count() :]:
                self.tabs.addTab(title)
            if siblings:
                self.tabs.setCurrentIndex(siblings.index(view.title))

    def _size_panels(self) -> None:
        """A document is read beside its hits. A width that the user has dragged stays otherwise."""
        opened = self._session.opened.value
        has_documents = opened is not None and opened.has_files and opened.is_text
        wanted = _DOCUMENT_PANEL if has_documents and self.view is self.search else _ROW_PANEL
        if wanted != self._row_panel_width and self.view.lists_rows:
            self._row_panel_width = wanted
            character = self.fontMetrics().horizontalAdvance("0")
            left, right = _FILTER_PANEL * character, wanted * character
            self._panes.setSizes([left, max(1, self._panes.width() - left - right), right])

    def _offer_views(self) -> None:
        for view in self.views:
            self.rail.buttons[view.section or view.title].setEnabled(view.is_available())
        for view in (self.sources, self.data):
            self.rail.buttons[view.title].setVisible(view.is_available())
        if not self.view.is_available():
            self.show_view(self.start.title)
        self._arrange()

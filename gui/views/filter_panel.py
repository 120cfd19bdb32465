"""The panel at the left: counts by field that filter when clicked, and conditions."""

from PySide6.QtWidgets import QFrame

from ..models import facets
from ..models.facets import FacetLine
from ..models.filters import Filter, Pick
from ..models.session import Session
from ..widgets.basic import heading, label, tool_button
from ..widgets.facet_list import FacetList
from ..widgets.filter_form import FilterForm
from ..widgets.layouts import STRETCH, column, flush, padded, toolbar
from ..widgets.theme import Theme


class FilterPanel(QFrame):
    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._session = session
        self._folded: set[str] = set()
        self._in_full: set[str] = set()
        self.setProperty("role", "left")
        self.clear = tool_button(
            "close", "Clear the filter", lambda: session.filter.set(Filter()), text="Clear"
        )
        self.facets = FacetList(theme)
        self.note = label(muted=True)
        self.note.setContentsMargins(14, 12, 14, 0)
        self.conditions = FilterForm(session)
        top = toolbar(heading("Filter"), STRETCH, self.clear)
        counts = column(self.facets)
        counts.setContentsMargins(0, 6, 0, 0)
        parts = (top, self.note, counts, padded(column(self.conditions), 8))
        self.setLayout(flush(column(*parts, grow=counts)))
        self.facets.chosen.connect(self._choose)
        for part in (session.counts, session.filter, session.class_field):
            part.subscribe(self._show_counts)
        self._show_counts()

    def _show_counts(self) -> None:
        session = self._session
        counts = session.counts.value
        lines = []
        if counts is not None:
            lines = facets.lines(
                counts,
                session.filter.value.picks,
                colored=session.class_field.value,
                folded=self._folded,
                in_full=self._in_full,
            )
        self.facets.show_lines(lines)
        self.clear.setVisible(session.filter.value != Filter())
        advice = "No field can be counted yet. To label rows, select them and press F2."
        self.note.setText("Counting…" if counts is None else advice)
        self.note.setVisible(not lines)

    def _choose(self, line: FacetLine) -> None:
        if line.bucket is not None:
            filter = self._session.filter
            filter.set(filter.value.toggled(Pick(line.field, line.bucket)))
        else:
            names = self._folded if line.kind == "title" else self._in_full
            names.symmetric_difference_update([line.field])
            self._show_counts()

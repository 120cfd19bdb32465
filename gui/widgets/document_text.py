"""A document's text, scrolled to one passage. Nothing is read as markup."""

from itertools import pairwise

from PySide6.QtGui import QColor, QTextBlockFormat, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QFrame, QTextEdit

from ..models.reading import DocumentText
from .theme import Theme

_LINE_SEPARATOR = "\u2028"  # it breaks a line, and "\n" would start a paragraph
_LINE_HEIGHT_PERCENT = 118
_LINES_ABOVE_THE_HIT = 4


class DocumentTextView(QTextEdit):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._paragraphs: DocumentText = []
        self.hit = QTextCursor(self.document())
        """At the start of the passage."""
        self.setReadOnly(True)
        self.setTabChangesFocus(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAccessibleName("The document")
        self.document().setDocumentMargin(14)
        self.verticalScrollBar().rangeChanged.connect(self._scroll_to_hit)  # as it is laid out
        theme.changed.connect(self._write)

    def show_text(self, paragraphs: DocumentText) -> None:
        if paragraphs != self._paragraphs:
            self._paragraphs = paragraphs
            self._write()

    def _write(self) -> None:
        colors = self._theme.colors
        self.clear()
        cursor = QTextCursor(self.document())
        cursor.beginEditBlock()
        hit_position = 0
        for place, paragraph in enumerate(self._paragraphs):
            block = QTextBlockFormat()
            block.setBottomMargin(10)
            proportional = QTextBlockFormat.LineHeightTypes.ProportionalHeight
            block.setLineHeight(_LINE_HEIGHT_PERCENT, proportional.value)
            style = QTextCharFormat()
            style.setForeground(QColor(colors.text if paragraph.kind == "hit" else colors.muted))
            style.setFontItalic(paragraph.kind == "note")
            if paragraph.kind == "hit":
                block.setBackground(QColor(colors.selection))
            if place:
                cursor.insertBlock(block)
            else:
                cursor.setBlockFormat(block)
            if paragraph.kind == "hit":
                hit_position = cursor.position()
            marked = QTextCharFormat(style)
            marked.setBackground(QColor(colors.mark))
            text = paragraph.text.replace("\n", _LINE_SEPARATOR)
            edges = [0, *(edge for mark in paragraph.marks for edge in mark), len(text)]
            for number, (start, end) in enumerate(pairwise(edges)):
                cursor.insertText(text[start:end], marked if number % 2 else style)
        cursor.endEditBlock()
        self.hit = QTextCursor(self.document())
        self.hit.setPosition(hit_position)
        self.setTextCursor(self.hit)  # Qt scrolls to its own cursor when it is first shown
        self._scroll_to_hit()

    def _scroll_to_hit(self) -> None:
        if self._paragraphs:
            layout = self.document().documentLayout()
            top = layout.blockBoundingRect(self.hit.block()).top()
            above = _LINES_ABOVE_THE_HIT * self.fontMetrics().lineSpacing()
            self.verticalScrollBar().setValue(round(top - above))

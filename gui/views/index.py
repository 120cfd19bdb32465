"""Choose settings, see what they promise, build, and see what was achieved."""

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QFrame

import jlindex

from ..control.commands import Commands
from ..models import wording
from ..models.index import encodings, forecasts, scores
from ..models.index.scores import Score
from ..widgets.basic import button, heading, label
from ..widgets.encoding_form import EncodingForm
from ..widgets.layouts import STRETCH, beside, card, column, flush, holder, padded, panel, row
from ..widgets.settings_form import SettingsForm
from ..widgets.theme import Theme
from .base import View

_WIDE = 105  # characters, from which the scores fit side by side


class ScoreCard(QFrame):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.value = label(scale=2)
        self.detail = label(muted=True)
        self.setLayout(
            column(card(column(label(title, muted=True), self.value, self.detail, STRETCH)))
        )

    def show_score(self, score: Score) -> None:
        self.value.setText(score.value)
        self.detail.setText(score.detail)


class IndexView(View):
    """It is about the previewed file if there is one, and otherwise about the open index."""

    title = "Index"
    icon = "index"

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.form = SettingsForm()
        self.form.changed.connect(lambda: self.session.settings.set(self.form.settings()))
        self.encoding = EncodingForm(commands.dialogs, self.session.download)
        self.encoding.changed.connect(commands.choose_encoding)
        self.heading = label(scale=1.3)
        self.bound = label()
        self.expected_size = label()
        self.recall = ScoreCard("Recall")
        self.speed = ScoreCard("Speed beside an exact scan")
        self.memory = ScoreCard("Memory")
        self.method = label(muted=True)
        self.build = button("Build", self._build, primary=True)
        self.add = button("Add a file…", commands.choose_addition, icon="file")
        self.add_folder = button("Add a folder…", commands.choose_folder_to_add, icon="folder")
        self.tuning = label()
        self.tune = button("Tune on queries…", commands.choose_tuning_queries)
        self.forget_queries = button("Forget them", lambda: commands.tune(None))

        self._cards = cards = row()
        for each in (self.recall, self.speed, self.memory):
            cards.addWidget(each, 1)
        self._measured = holder(
            column(
                heading("As built"),
                cards,
                self.method,
                row(self.add, self.add_folder, STRETCH),
                card(
                    column(
                        label("Real queries", scale=1),
                        self.tuning,
                        row(self.tune, self.forget_queries, STRETCH),
                    )
                ),
            )
        )
        self._forecast = column(
            heading("With these settings"),
            card(column(label("The Johnson-Lindenstrauss bound", scale=1), self.bound)),
            card(column(label("Expected size", scale=1), self.expected_size)),
        )
        right = column(self.heading, self._measured, self._forecast, STRETCH)
        right.setSpacing(16)
        scrolled = panel(column(self.encoding, self.form, STRETCH))
        # The button stays out of the part that scrolls, so that a low window still shows it.
        controls = holder(flush(column(scrolled, padded(column(self.build)), grow=scrolled)))
        self.setLayout(beside(controls, panel(right), 44))
        self.first_focus = self.form.metric_box
        self.session.settings.subscribe(self._show_settings)
        self.session.encoding.subscribe(self._show_encoding)
        self.session.preview.subscribe(self._show_subject)
        self.session.indexed.subscribe(self.start_over)
        self.session.job.subscribe(self._enable)

    def is_available(self) -> bool:
        preview = self.session.preview.value
        return preview.data_size is not None if preview else super().is_available()

    def resizeEvent(self, event: QResizeEvent) -> None:
        is_narrow = self.width() < _WIDE * self.fontMetrics().horizontalAdvance("0")
        way = QBoxLayout.Direction
        self._cards.setDirection(way.TopToBottom if is_narrow else way.LeftToRight)

    def forget(self) -> None:
        self.tasks.drop("evaluate")
        self._show_subject()

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        info = opened.info
        self.recall.show_score(scores.recall(info))
        self.memory.show_score(scores.memory(info, opened.data_size))
        self.method.setText(scores.method(info))
        self.tuning.setText(scores.tuning(info))
        if opened.is_indexing:  # it would slow the searches, and soon replace what they use
            self.speed.show_score(Score("…", "measured when the indexing has ended"))
            return
        self.speed.show_score(Score("…", "measuring"))
        self.tasks.start(
            "evaluate",
            lambda report: opened.index.evaluate(progress=report),
            lambda evaluation: self.speed.show_score(scores.speed(info, evaluation)),
            lambda error: self.speed.show_score(Score(detail=wording.cause(error))),
        )

    def _build(self) -> None:
        self.build.setFocus()  # so that a number being typed is taken
        if self.session.preview.value is None:
            self.commands.rebuild()
        else:
            self.commands.build_new(from_view=self.title)

    def _show_settings(self) -> None:
        if self.session.settings.value != self.form.settings():
            self.form.show_settings(self.session.settings.value)
        self._start_forecast()

    def _show_subject(self) -> None:
        preview = self.session.preview.value
        opened = self.session.opened.value
        if preview is not None:
            self.heading.setText(f"A new index of {preview.title}")
        elif opened is not None:
            self.heading.setText(f"The index “{wording.cell(opened.name)}”")
        self._measured.setVisible(preview is None)
        self._enable()
        self._show_encoding()

    def _show_encoding(self) -> None:
        preview = self.session.preview.value
        opened = self.session.opened.value
        encoding = self.session.encoding.value
        if preview is not None:
            self.encoding.show_encoding(preview.content, encoding, preview.content.encoders)
            self.build.setText("Build")
        elif opened is not None:
            models = [each for each in opened.content.encoders if each and opened.can_reencode]
            self.encoding.show_encoding(opened.content, encoding, models)
            is_new_model = encoding.encoder != opened.info.encoder
            self.build.setText("Change the model" if is_new_model else "Rebuild")
        self._start_forecast()

    def _enable(self) -> None:
        is_free = self.session.job.value is None
        opened = self.session.opened.value
        is_new = self.session.preview.value is not None
        self.form.setEnabled(is_free)
        self.encoding.setEnabled(is_free)
        self.build.setEnabled(is_free if is_new else self.session.can_write)
        self.add.setEnabled(self.session.can_write)
        self.add_folder.setEnabled(self.session.can_write)
        info = opened.info if opened else None
        self.tune.setEnabled(self.session.can_write and bool(info and info.settings.keep_originals))
        self.forget_queries.setVisible(bool(info and info.tuning_queries))
        self.forget_queries.setEnabled(self.session.can_write)

    def _start_forecast(self) -> None:
        subject = self.session.preview.value or self.session.opened.value
        settings: jlindex.Settings = self.session.settings.value
        # An open index's rows are encoded already.
        encoder = self.session.encoding.value.encoder if self.session.preview.value else None
        if subject is not None and (data_size := subject.data_size) is not None:
            self.tasks.start(
                "forecast",
                lambda _: forecasts.forecast(encodings.encoded_size(data_size, encoder), settings),
                self._show_forecast,
                lambda error: self._show_forecast(forecasts.Forecast(wording.cause(error), "–")),
            )

    def _show_forecast(self, forecast: forecasts.Forecast) -> None:
        self.bound.setText(forecast.bound)
        self.expected_size.setText(forecast.size)

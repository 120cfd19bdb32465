"""The progress of the job that is under way, and its Cancel button."""

from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFrame, QProgressBar

from ..models.session import JobStatus, Observed
from .basic import Line, configured, tool_button
from .layouts import row

_STEPS = 1000
_UNSEEN_MS = 250
"""Work that ends sooner than this shows no bar, which would only flicker."""


class JobBar(QFrame):
    def __init__(self, job: Observed[JobStatus | None], cancel: Callable[[], None]) -> None:
        super().__init__()
        self.hide()
        self._job = job
        self._show_soon = QTimer(self, singleShot=True, interval=_UNSEEN_MS)
        self._show_soon.timeout.connect(self.show)
        self.text = Line(muted=True)
        self.progress = configured(QProgressBar(), textVisible=False, accessibleName="Progress")
        self.progress.setFixedHeight(6)
        self.progress.setMinimumWidth(40)
        self.cancel = tool_button("close", "Cancel (Esc)", cancel, text="Cancel")
        layout = row(self.text, self.progress, self.cancel, grow=self.progress)
        layout.setContentsMargins(12, 4, 6, 4)
        self.setLayout(layout)
        self.setProperty("role", "bottom")
        self._job.subscribe(self._show_job)

    def _show_job(self) -> None:
        if (job := self._job.value) is None:
            self._show_soon.stop()
            self.hide()
            return
        if self.isHidden() and not self._show_soon.isActive():
            self._show_soon.start()
        self.text.setText(job.text)
        self.progress.setMaximum(0 if job.share is None else _STEPS)
        self.progress.setValue(round(_STEPS * (job.share or 0)))
        self.cancel.setEnabled(not job.cancelling)

"""The progress of the job that is under way, and its Cancel button."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame, QProgressBar

from ..models.session import JobStatus, Observed
from .basic import button, configured, label
from .layouts import row

_STEPS = 1000


class JobBar(QFrame):
    def __init__(self, job: Observed[JobStatus | None], cancel: Callable[[], None]) -> None:
        super().__init__()
        self.hide()
        self._job = job
        self.text = label(wrap=False)
        self.text.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 34)
        self.progress = configured(QProgressBar(), textVisible=False, accessibleName="Progress")
        self.progress.setFixedHeight(12)
        self.cancel = button("Cancel", cancel)
        layout = row(self.text, self.progress, self.cancel, grow=self.progress)
        layout.setContentsMargins(12, 6, 8, 6)
        self.setLayout(layout)
        self.setProperty("role", "note")
        self._job.subscribe(self._show_job)

    def _show_job(self) -> None:
        job = self._job.value
        self.setVisible(job is not None)
        if job is not None:
            self.text.setText(job.text)
            self.progress.setMaximum(0 if job.share is None else _STEPS)
            self.progress.setValue(round(_STEPS * (job.share or 0)))
            self.cancel.setEnabled(not job.cancelling)

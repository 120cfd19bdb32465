"""Runs edits one after another, and keeps what undoes them."""

from collections import deque
from collections.abc import Callable

from ..models import indexes
from ..models.edits import Edit, History, Step
from ..models.indexes import OpenIndex
from ..models.session import Message, Session
from .jobs import Jobs
from .tasks import Report


class Editor:
    """An edit that is asked for during another waits its turn, so no key press is lost."""

    def __init__(self, session: Session, jobs: Jobs) -> None:
        self._session = session
        self._jobs = jobs
        self._waiting: deque[Callable[[], None]] = deque()

    def edit(self, title: str, edit: Edit | Callable[[OpenIndex], Edit]) -> None:
        """`title` says what will have been done. A function makes its edit in the worker."""
        self._queue(lambda: self._run(title, edit, History.after_edit, f"{title}.", can_undo=True))

    def undo(self) -> None:
        def start() -> None:
            for step in self._session.history.value.undo[-1:]:
                self._run(step.title, step.edit, History.after_undo, f"Undone: {step.title}.")

        self._queue(start)

    def redo(self) -> None:
        def start() -> None:
            for step in self._session.history.value.redo[-1:]:
                said = f"Done again: {step.title}."
                self._run(step.title, step.edit, History.after_redo, said, can_undo=True)

        self._queue(start)

    def _queue(self, start: Callable[[], None]) -> None:
        if self._session.can_edit:
            self._waiting.append(start)
            self._start_next()
        elif not self._jobs.refuse_if_busy():
            self._session.say("This index is read-only. Save it under another name to edit it.")

    def _start_next(self) -> None:
        while self._waiting and self._session.job.value is None:
            self._waiting.popleft()()

    def _run(
        self,
        title: str,
        edit: Edit | Callable[[OpenIndex], Edit],
        recorded: Callable[[History, Step], History],
        outcome: str,
        *,
        can_undo: bool = False,
    ) -> None:
        session = self._session
        if (opened := session.opened.value) is None:
            return

        def work(report: Report) -> tuple[OpenIndex, Edit, Edit | None]:
            made = edit(opened) if callable(edit) else edit
            inverse = made.apply(opened, report)
            return indexes.refreshed(opened), made, inverse

        def done(result: tuple[OpenIndex, Edit, Edit | None]) -> None:
            changed, made, inverse = result
            history = session.history.value
            session.history.set(recorded(history, Step(title, inverse)) if inverse else History())
            session.show_edit(changed, made.ids)
            session.message.set(Message(outcome, can_undo=can_undo and inverse is not None))
            self._start_next()

        self._jobs.run("Editing", work, done, self._waiting.clear, is_edit=True)

"""A thread that does slow things in order, so that nobody else waits for them."""

import threading
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue

Job = Callable[[], object]

_STUCK_SECONDS = 10.0


class Worker:
    """Its thread starts with the first job. A job that raises goes to `on_error`."""

    def __init__(self, on_error: Callable[[Exception], object] = lambda error: None) -> None:
        self._on_error = on_error
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._starting = threading.Lock()
        self._busy_since: float | None = None

    @property
    def backlog(self) -> int:
        """How many jobs have not begun."""
        return self._jobs.qsize()

    @property
    def is_stuck(self) -> bool:
        """Whether one job has been going on for too long."""
        since = self._busy_since
        return since is not None and time.monotonic() - since > _STUCK_SECONDS

    def submit(self, job: Job) -> None:
        """Returns at once."""
        self._jobs.put(job)
        with self._starting:
            if self._thread is None:
                self._thread = threading.Thread(target=self._work, daemon=True)
                self._thread.start()

    def call(self, job: Job, patience_seconds: float) -> None:
        """Wait for the job, and raise what it raised, or TimeoutError if it is still going on."""
        errors: SimpleQueue[Exception | None] = SimpleQueue()

        def attempt() -> None:
            try:
                job()
                outcome = None
            except Exception as error:
                outcome = error
            self._busy_since = None
            errors.put(outcome)

        if self._busy_since is not None:
            raise TimeoutError("The disk is still busy.")
        self.submit(attempt)
        try:
            if error := errors.get(timeout=patience_seconds):
                raise error
        except Empty:
            raise TimeoutError("The disk does not answer.") from None

    def close(self, patience_seconds: float) -> None:
        """Finish the jobs, or leave the thread behind once one takes longer than this."""
        self._jobs.put(None)
        while self._thread and self._thread.is_alive():
            self._thread.join(0.05)
            since = self._busy_since
            if since is not None and time.monotonic() - since > patience_seconds:
                return

    def _work(self) -> None:
        while job := self._jobs.get():
            self._busy_since = time.monotonic()
            try:
                job()
            except Exception as error:
                self._on_error(error)
            self._busy_since = None

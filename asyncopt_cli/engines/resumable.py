"""A call that can pause at any depth and go on later, as a method's `advance` must at a time limit.

The call has a thread of its own, for the sake of its stack. That thread and the caller take turns,
and never run at once.
"""

import threading
from collections.abc import Callable

import numpy as np

_POLL = 0.05  # seconds; on Windows, Ctrl-C does not break into an endless wait


class _Abandoned(BaseException):
    """Unwinds a call that will not be resumed."""


class Resumable:
    def __init__(self, call: Callable[[], None]) -> None:
        self.finished = self._abandoned = False
        self._error: BaseException | None = None
        self._its_turn, self._our_turn = threading.Semaphore(0), threading.Semaphore(0)
        call = np.errstate(**np.geterr())(call)  # which a new thread does not inherit
        self._thread = threading.Thread(target=self._run, args=(call,), daemon=True)
        self._thread.start()

    def resume(self) -> None:
        """Let the call run until it pauses or returns. What it raises is raised here."""
        self._its_turn.release()
        while not self._our_turn.acquire(timeout=_POLL):
            pass
        if self._error:
            raise self._error

    def pause(self) -> None:
        """From inside the call: make `resume` return, and wait for the next."""
        self._our_turn.release()
        self._wait()

    def abandon(self) -> None:
        """End a paused call where it stands."""
        self._abandoned = True
        self._its_turn.release()
        self._thread.join(1.0)  # after Ctrl-C it may be compiling, which is not waited for

    def _wait(self) -> None:
        if not self._abandoned:
            self._its_turn.acquire()
        if self._abandoned:
            raise _Abandoned

    def _run(self, call: Callable[[], None]) -> None:
        try:
            self._wait()
            call()
        except BaseException as error:
            self._error = error
        self.finished = True
        self._our_turn.release()

"""The driver's hold on a set of MPI ranks: start them, talk to the server, leave none behind.

Ranks take seconds to start, so they serve one run after another and end once they have been idle.
"""

import atexit
import contextlib
import math
import os
import re
import select
import socket
import subprocess
import sys
import tempfile
import threading
from multiprocessing.connection import Connection
from typing import ClassVar, NoReturn

import psutil

from asyncopt_cli.engines.cluster.mpi.launcher import find_mpiexec, given_ranks, leave_launcher
from asyncopt_cli.errors import RunError
from asyncopt_cli.system.paths import PACKAGE

_POLL = 0.1  # seconds between looks at the launcher
_IDLE = 5.0  # seconds that ranks wait for another run
_GRACE = 2.0  # seconds that they get to leave by themselves
# These ranks share one machine, so shared memory serves and no network port is opened.
ON_ONE_MACHINE = {
    "UCX_TLS": "self,sm",
    "FI_PROVIDER": "shm",
    "HYDRA_LAUNCHER": "fork",
    "HYDRA_RMK": "user",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONIOENCODING": "ascii",  # mpiexec.gforker stops relaying output at any other byte
}


class RankGroup:
    """Ranks that a launcher started before this process. Losing touch with them is a RunError."""

    def __init__(self, size: int, channel: int) -> None:
        self.size = size
        self._server = Connection(channel)

    @property
    def alive(self) -> bool:
        """For an idle group: its server has nothing to say, unless it has hung up."""
        return not self._server.closed and not self._server.poll()

    def send(self, message: bytes | memoryview) -> None:
        try:
            self._server.send_bytes(message)
        except OSError:
            self._fail()

    def receive(self, timeout: float = math.inf) -> bytes:
        with contextlib.suppress(EOFError, OSError):
            # Ranks may outlive their launcher, but then nothing would notice the death of one.
            while timeout > 0 and not self._launcher_ended():
                if self._server.poll(_POLL):
                    return self._server.recv_bytes()
                timeout -= _POLL
        self._fail()

    def end(self, grace: float = _GRACE) -> None:
        self._server.close()

    def _launcher_ended(self) -> bool:
        return False

    def _last_error(self) -> str:
        return "see the launcher's output"

    def _fail(self) -> NoReturn:
        self.end(grace=0.5)
        raise RunError(f"an MPI rank died or stopped answering: {self._last_error()}") from None


class OwnRankGroup(RankGroup):
    """Ranks that this process starts. If it is killed, the server notices and ends them."""

    def __init__(self, size: int) -> None:
        self._output = ""
        self._ranks: list[psutil.Process] = []
        # A socket's path has to be short, and some schedulers set a long TMPDIR.
        parent = None if len(tempfile.gettempdir()) < 64 else "/tmp"
        with (
            tempfile.TemporaryDirectory(prefix="asyncopt-", dir=parent) as folder,
            socket.socket(socket.AF_UNIX) as listener,
        ):
            listener.bind(os.path.join(folder, "server"))
            listener.listen()
            self._launch(size, listener.getsockname())
            try:
                while not select.select([listener], [], [], _POLL)[0]:
                    if self._launcher_ended():
                        break
                else:
                    super().__init__(size, listener.accept()[0].detach())
                    self._ranks = self._descendants()
                    return
            except BaseException:
                self._stop(0.0)
                raise
        self._stop(0.0)
        raise RunError(f"mpiexec could not start {size} ranks: {self._last_error()}")

    def _launch(self, size: int, address: str) -> None:
        environment = ON_ONE_MACHINE | leave_launcher(dict(os.environ))
        # The ranks import what this process would, and nothing from the folder that it runs in.
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [*sys.path, str(PACKAGE.parent)]))
        rank = [sys.executable, "-P", "-m", f"{__package__}.ranks", address]
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `_stop`)
        self._launcher = psutil.Popen(
            [find_mpiexec(), "-n", str(size), *rank],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for the driver, which then ends the run in order
        )

    def end(self, grace: float = _GRACE) -> None:
        super().end()
        self._stop(grace)

    def _descendants(self) -> list[psutil.Process]:
        with contextlib.suppress(psutil.Error):
            return self._launcher.children(recursive=True)
        return []

    def _stop(self, grace: float) -> None:
        if self._log.closed:
            return
        everyone = {*self._ranks, *self._descendants(), self._launcher}
        with contextlib.suppress(psutil.TimeoutExpired):
            self._launcher.wait(grace)
        for process in everyone:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(everyone, timeout=1.0)
        with self._log:
            self._log.seek(0)
            self._output = self._log.read().decode(errors="replace")

    def _launcher_ended(self) -> bool:
        return self._launcher.poll() is not None

    def _last_error(self) -> str:
        lines = [line.strip() for line in self._output.splitlines() if line.strip(" =")]
        # Once a rank has died, the launcher ends the rest with these signals, and reports that too.
        lines = [line for line in lines if not re.search("with (Interrupt|Quit)$", line)] or lines
        errors = [line for line in lines if "Error" in line] or lines
        return errors[-1] if errors else "it left no message, so it was probably killed"


class IdleRanks:
    """The group that the last run left idle."""

    _lock = threading.Lock()
    _group: ClassVar[RankGroup | None] = None
    _timer: ClassVar[threading.Timer | None] = None
    _given_out = False

    @classmethod
    def take(cls, size: int) -> RankGroup:
        """A group of at least this many ranks. Those that a run does not need sleep through it."""
        with cls._lock:
            group, cls._group = cls._group, None
            if cls._timer:
                cls._timer.cancel()
        if group and group.size >= size and group.alive:
            return group
        if group:
            group.end()
        if not (ranks := given_ranks()):
            # Another program's leftovers can spoil a start: see `ranks._unlink_shared_memory`.
            with contextlib.suppress(RunError):
                return OwnRankGroup(size)
            return OwnRankGroup(size)
        if cls._given_out:
            raise RunError("the launcher's ranks are gone; start the command again to go on")
        cls._given_out = True
        return RankGroup(ranks.size, ranks.channel)

    @classmethod
    def keep(cls, group: RankGroup) -> None:
        cls.end()
        with cls._lock:
            cls._group = group
            if isinstance(group, OwnRankGroup):
                cls._timer = threading.Timer(_IDLE, cls.end)
                cls._timer.daemon = True
                cls._timer.start()

    @classmethod
    def end(cls) -> None:
        with cls._lock:
            group, cls._group = cls._group, None
            if cls._timer:
                cls._timer.cancel()
            if group:
                group.end()


atexit.register(IdleRanks.end)

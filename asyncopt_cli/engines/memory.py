"""A run's shared memory, under atomic or plain writes."""

from collections.abc import Mapping

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.buffered.plan import BufferPlan
from asyncopt_cli.engines.settings import Settings, worker_count
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.planes import planes
from asyncopt_cli.lowlevel.slots import (
    CONSTANT,
    LAST,
    SUM,
    WIDTH,
    Atomic,
    Folds,
    Merges,
    Plain,
    Policy,
    Racy,
    Unbuffered,
    aligned_zeros,
    racy,
)

_MERGES = {"sum": SUM, "last": LAST}


def slot_merges(method: str, fields: int, written: Mapping[int, str]) -> Merges:
    """A method's declaration, checked. A slot is half a cache line or a whole one."""
    if not isinstance(fields, int) or not 1 <= fields <= 2 * WIDTH:
        raise InputError(f"{method}: fields must be a count from 1 to {2 * WIDTH}, not {fields!r}")
    if not isinstance(written, Mapping):
        raise InputError(f"{method}: written must be a dict such as {{0: 'sum', 3: 'last'}}")
    merges = [SUM, SUM] + [CONSTANT] * (WIDTH - 2 if fields <= WIDTH else 2 * WIDTH - 2)
    for field, merge in written.items():
        if field not in range(max(fields, WIDTH)):
            raise InputError(f"{method}: written lists field {field!r}, but fields is {fields}")
        allowed = list(_MERGES) if field else ["sum"]
        if merge not in allowed:
            raise InputError(
                f"{method}: written must give field {field} {' or '.join(allowed)}, not {merge!r}"
            )
        merges[field] = _MERGES[merge]
    return tuple(merges)


class Memory:
    """`table` is the shared slots, a row each. Python may touch it while no worker runs."""

    plan: BufferPlan | None = None  # of buffered writes

    def __init__(
        self,
        slots: int,
        settings: Settings,
        merges: Merges,
        *,
        atomic: bool,
        dense: bool = False,
        room: int = 0,
    ) -> None:
        """Rows that are `dense` visit every slot in order. `room` is for slots after the table."""
        self._merges, width = merges, len(merges)
        self._words = aligned_zeros(width * (slots + room))
        self.table: Floats = self._words[: width * slots].reshape(slots, width)
        self.atomic, self.lossy = atomic, worker_count(settings) > 1 and not atomic
        # Simulated events never interrupt one another, so there a plain write is an atomic one.
        simulated = settings.engine == "simulated"
        self._locked = atomic and not simulated
        self._plain: Plain | Racy = Plain(self._words, merges)
        if simulated and self.lossy:
            self._plain = racy(self._words, merges, settings.simulation.race_window)
        self._direct: Policy = Atomic(self._words, merges) if self._locked else self._plain
        if dense and not room and isinstance(self._direct, Plain):
            self._direct, table = planes(slots, 2 * WIDTH)
            self.table = table[:, :width]

    def policy(self) -> tuple[Policy, Folds]:
        """How the next stretch of updates reaches memory."""
        return self._direct, Unbuffered()

    def retreat(self, x: Floats, objective: float) -> Floats | None:
        """Hear the objective at x. Returns an iterate to go back to, if the policy was unstable."""
        return None

    def details(self) -> dict[str, float]:
        return {}

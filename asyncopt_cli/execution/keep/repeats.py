"""When a timed run is made again, and which of its attempts is kept."""

from dataclasses import dataclass, field

from asyncopt_cli.store.folder import StoredRun

RETRIES = 2  # further attempts for a run that was disturbed
_REPEATS = ((0.05, 5), (0.25, 3))  # a run of under so many seconds is made so many times


def _seconds(run: StoredRun) -> tuple[bool, float]:
    to_target = run.row.get("seconds_to_target")
    return to_target is None, run.row["seconds"] if to_target is None else to_target


@dataclass
class Attempts:
    """The times that one timed run was made."""

    runs: list[StoredRun] = field(default_factory=list)

    @property
    def clean(self) -> list[StoredRun]:
        return [run for run in self.runs if not run.row["disturbed"]]

    @property
    def wants_more(self) -> bool:
        first = self.runs[0].row
        if first["status"] not in ("converged", "budget") or first["oversubscribed"]:
            return False
        shortest = min(_seconds(run)[1] for run in self.runs)
        wanted = next((count for limit, count in _REPEATS if 0 < shortest < limit), 1)
        return len(self.clean) < wanted and len(self.runs) < wanted + RETRIES

    def median(self) -> StoredRun:
        """The attempt of median time, among the undisturbed ones if there are any."""
        runs = sorted(self.clean or self.runs, key=_seconds)
        middle = runs[len(runs) // 2]
        return middle._replace(row=middle.row | {"repeats": len(runs)})

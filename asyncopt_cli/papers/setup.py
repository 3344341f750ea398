"""What the user asked of a reproduction, and which data therefore takes each dataset's place."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from asyncopt_cli.data.names import canonical_name, require_name
from asyncopt_cli.data.remote.catalogue import Entry, catalogue
from asyncopt_cli.errors import InputError
from asyncopt_cli.store.verdicts import Grade
from asyncopt_cli.system import machine

SMALL_DOWNLOAD = 50  # megabytes: the most that the quick scale fetches for one dataset


class Substitute(NamedTuple):
    """The data that is run where a paper names a dataset."""

    keys: dict[str, Any]  # an item of a spec's `dataset`
    label: str
    grade: Grade
    departure: str = ""


def own_files(assignments: list[str]) -> dict[str, Path]:
    """`NAME=PATH` texts as a map from a dataset's name to the file that replaces it."""
    files: dict[str, Path] = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        if not text:
            raise InputError(f"--data takes NAME=PATH, as in rcv1=my_rcv1.bz2, not {assignment}")
        path = Path(text).expanduser()
        if not path.is_file():
            raise InputError(f"--data {assignment}: {path} is not a file")
        if files.setdefault(require_name(name), path) != path:
            raise InputError(f"--data gives two files for {name}; keep one")
    return files


@dataclass(frozen=True)
class Setup:
    scale: Literal["quick", "full"]
    out: Path
    files: Mapping[str, Path] = field(default_factory=dict)
    download: bool = False
    cores: int = field(default_factory=lambda: machine.usable_cores())

    def command(self, paper: str, figure: int | None, datasets: Sequence[str]) -> str:
        """The command that redraws a figure on these datasets, or a paper's tables."""
        words = ["asyncopt", "reproduce", paper]
        words += ["--figure", str(figure)] if figure else []
        words += ["--scale", self.scale, *["--download"] * self.download]
        for name in sorted(self.files.keys() & datasets):
            words += ["--data", f"{name}={self.files[name]}"]
        return shlex.join([*words, "--out", str(self.out)])

    def substitute(
        self, keys: dict[str, Any], rows: int | None, width: int | None = None
    ) -> Substitute:
        """What to run for a paper's dataset, which the quick scale cuts to `rows`.

        A stand-in narrows with its rows, unless it is to keep its set's `width`, up to that many.
        """
        name = keys["name"]
        if path := self.files.get(name):
            # A file that bears a catalogue name must not pass for the catalogue's.
            label = f"file {path.name}" if canonical_name(path.name) else path.name
            own = {key: value for key, value in keys.items() if key != "name"}
            departure = f"The file {path.name} takes the place of {name}."
            return Substitute(own | {"path": str(path.absolute())}, label, "real data", departure)
        if self.scale == "full":
            return Substitute(keys, name, "paper")

        entry = catalogue().get(name)
        if entry is None:  # the paper generates this one too
            departure = f"{name} is generated with {rows:,} rows." if rows else ""
            return Substitute(keys | ({"rows": rows} if rows else {}), name, "stand-in", departure)
        whole = keys.get("rows", entry.rows)
        rows = min(rows or whole, whole)
        real = self._holder(entry, rows)
        if real is None:
            generated = keys | {"name": entry.stand_in, "rows": rows}
            generated |= {"features": min(width, entry.features)} if width else {}
            departure = f"The generated {entry.stand_in} stands in for {name}."
            return Substitute(generated, entry.stand_in, "stand-in", departure)
        if rows == whole:
            return Substitute(keys, name, "real data")
        cut, first = keys | {"name": real.name, "rows": rows}, f"first {rows:,} rows"
        departure = f"Only the {first} of {name} are used."
        return Substitute(cut, f"{name}, {first}", "real data", departure)

    def _holder(self, wanted: Entry, rows: int) -> Entry | None:
        """A real set at hand that begins with these rows, as `rcv1-train` does for `rcv1`."""
        for entry in (wanted, *catalogue().values()):
            begins_alike = entry.files == wanted.files[: len(entry.files)]
            if begins_alike and entry.offset == wanted.offset and entry.rows >= rows:
                missing = sum(file.megabytes for file in entry.files if not file.path.is_file())
                if missing <= SMALL_DOWNLOAD * self.download:
                    return entry
        return None

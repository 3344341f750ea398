"""The table of verdicts that a reproduction stores. It is all that a scoreboard needs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa

from asyncopt_cli.errors import InputError
from asyncopt_cli.store import tables
from asyncopt_cli.store.verdicts import DECISIONS, GRADES, Case, Verdict, overall, summary

CLAIMS = "claims.parquet"
_TEXT = pa.string()
_BY_DATASET = pa.struct(
    [
        *[("dataset", _TEXT), ("synthetic", pa.bool_())],
        *((name, _TEXT) for name in ("verdict", "summary", "grade", "reason")),
    ]
)
_CLAIMS_SCHEMA = pa.schema(
    [
        *[("paper", _TEXT), ("figure", pa.int64()), ("claim", _TEXT), ("verdict", _TEXT)],
        ("measured", pa.float64()),
        *(
            (name, _TEXT)
            for name in ("evidence", "test", "summary", "basis", "data", "cores", "scale")
        ),
        ("by_dataset", pa.list_(_BY_DATASET)),
        *((name, _TEXT) for name in ("grade", "reason", "source", "note")),
        *((name, pa.float64()) for name in ("low", "high")),
        *((name, _TEXT) for name in ("id", "machine_id", "cpu")),
        ("machine_cores", pa.int64()),
        *((name, _TEXT) for name in ("version", "date")),
        ("own_data", pa.bool_()),
    ]
)
_IN_EVERY_RELEASE = ("paper", "figure", "claim", "verdict", "summary")


def _by_dataset(cases: Sequence[Case], best: bool) -> list[dict[str, Any]]:
    split: dict[tuple[str, bool], list[Case]] = {}
    for case in cases:
        split.setdefault((case.dataset, case.synthetic), []).append(case)
    return [
        {
            "dataset": name,
            "synthetic": synthetic,
            "verdict": overall(own, best)[0],
            "summary": summary(own),
            "grade": own[0].grade,
            "reason": overall(own, best)[1].reason,
        }
        for (name, synthetic), own in split.items()
    ]


def write_claims(folder: Path, verdicts: Iterable[Mapping[str, Any]]) -> None:
    """Each verdict comes as the plain data of a `Verdict`, with its figure and its machine."""
    rows = []
    for data in verdicts:
        verdict = Verdict.from_data(data)
        unset = {key: None for key in ("low", "high") if math.isnan(getattr(verdict, key))}
        rows.append(
            {
                **data,
                **asdict(verdict),
                **unset,
                "by_dataset": _by_dataset(verdict.cases, verdict.best),
            }
        )
    tables.publish({folder / CLAIMS: tables.encode(pa.Table.from_pylist(rows, _CLAIMS_SCHEMA))})


def read_claims(path: Path) -> list[dict[str, Any]]:
    """The rows of a table, or of a folder's. A column that its release lacked holds None."""
    file = path / CLAIMS if path.is_dir() else path
    wanted = f"give the output folder of `asyncopt reproduce`, or its {CLAIMS}"
    if not file.is_file():
        raise InputError(f"{file} does not exist; {wanted}")
    table = tables.read(file)
    if table is None:
        raise InputError(f"{file} is damaged, or is no parquet file; {wanted}")
    rows = [dict.fromkeys(_CLAIMS_SCHEMA.names) | row for row in table.to_pylist()]
    if not rows or not all(map(_is_verdict, rows)):
        raise InputError(f"{file} is not a table of the papers' claims; {wanted}")
    return rows


def _is_verdict(row: Mapping[str, Any]) -> bool:
    complete = all(row[name] is not None for name in _IN_EVERY_RELEASE)
    return complete and row["verdict"] in DECISIONS and row["grade"] in (None, *GRADES)

"""The table of verdicts that a reproduction stores."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa

from asyncopt_cli.store import tables
from asyncopt_cli.store.verdicts import Case, Verdict, overall, summary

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
    ]
)


def _by_dataset(cases: Sequence[Case]) -> list[dict[str, Any]]:
    split: dict[tuple[str, bool], list[Case]] = {}
    for case in cases:
        split.setdefault((case.dataset, case.synthetic), []).append(case)
    return [
        {
            "dataset": name,
            "synthetic": synthetic,
            "verdict": overall(own)[0],
            "summary": summary(own),
            "grade": own[0].grade,
            "reason": overall(own)[1].reason,
        }
        for (name, synthetic), own in split.items()
    ]


def write_claims(folder: Path, verdicts: Iterable[Mapping[str, Any]]) -> None:
    """Each verdict comes as the plain data of a `Verdict`, with its paper, figure and scale."""
    rows = []
    for data in verdicts:
        verdict = Verdict.from_data(data)
        unset = {key: None for key in ("low", "high") if math.isnan(getattr(verdict, key))}
        rows.append({**data, **asdict(verdict), **unset, "by_dataset": _by_dataset(verdict.cases)})
    tables.publish({folder / CLAIMS: tables.encode(pa.Table.from_pylist(rows, _CLAIMS_SCHEMA))})

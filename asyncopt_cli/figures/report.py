"""The HTML report: one page, with its images inside it, for an experiment or a reproduction."""

import base64
import dataclasses
import datetime
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import jinja2
import pandas as pd
from PIL import Image

from asyncopt_cli import __version__
from asyncopt_cli.analysis import selection, wording
from asyncopt_cli.figures.draw import Drawing, drawings
from asyncopt_cli.store import tables
from asyncopt_cli.store.results import Results
from asyncopt_cli.store.verdicts import Verdict, overall, totals

REPORT = "report.html"
_THUMBNAIL = (480, 360)  # pixels: twice the size that the gallery shows

# One figure or table of the page, as plain data that `report.html.j2` lays out.
Section: TypeAlias = dict[str, Any]


def table_cells(table: pd.DataFrame) -> dict[str, Any]:
    """A table as the page shows it."""
    cells = table.astype(object).map(lambda value: "–" if pd.isna(value) else wording.number(value))
    return {"header": list(map(str, table.columns)), "rows": cells.to_numpy().tolist()}


def tally(verdicts: Iterable[Verdict]) -> list[str]:
    """A phrase for each outcome that occurs, such as "3 hold on a stand-in"."""
    phrases = []
    for outcome, count in totals(verdicts).items():
        plural = outcome.replace("holds", "hold").replace("fails", "fail")
        phrases.append(f"{count} {outcome if count == 1 else plural}")
    return phrases


def _shown(drawing: Drawing, root: Path) -> dict[str, Any]:
    return {
        "title": drawing.title,
        "notes": drawing.notes,
        "files": {
            suffix: path.relative_to(root).as_posix() for suffix, path in drawing.files.items()
        },
        "table": None if drawing.table is None else table_cells(drawing.table),
    }


def _endings(results: Results) -> str:
    measured = results.runs["role"] == "measure"
    ends = results.runs["status"][measured].value_counts()
    words = {"budget": "ran out their budget"}
    parts = [f"{count:,} {words.get(str(status), status)}" for status, count in ends.items()]
    searched = f"; {(~measured).sum():,} more in the search for steps" * int((~measured).any())
    return f"{', '.join(parts) or 'none'}{searched}"


def section(results: Results, folder: Path, root: Path, verdicts: Sequence[Verdict]) -> Section:
    """Draw a result folder's figures, and say what they rest on. `root` is the page's folder."""
    runs, notes = selection.measured_runs(results), results.spec.get("paper") or {}
    failures = results.runs["message"][results.runs["status"] == "failed"]
    return {
        "title": notes.get("title", results.name),
        "says": notes.get("says", ""),
        "description": results.spec.get("description", ""),
        "drawings": [_shown(each, root) for each in drawings(results, folder, ("png", "pdf"))],
        "verdicts": [dataclasses.asdict(verdict) for verdict in verdicts],
        "data": wording.data_used(runs),
        "cores": wording.cores_used(runs),
        "machine": wording.machines(runs),
        "runs": _endings(results),
        "failures": list(failures.unique()),
        "departures": notes.get("departures", []),
    }


def _embedded(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _thumbnail(path: Path) -> bytes:
    """The top of a figure, where the paper's own panels are."""
    width, height = _THUMBNAIL
    with Image.open(path) as image:
        top = image.crop((0, 0, image.width, min(image.height, image.width * height // width)))
    top.thumbnail(_THUMBNAIL, Image.Resampling.LANCZOS)
    top.convert("RGB").quantize().save(png := io.BytesIO(), "png")
    return png.getvalue()


def _interval(verdict: Verdict) -> str:
    if math.isnan(verdict.low):
        return ""
    ends = (verdict.low, verdict.high)
    return " to ".join(wording.number(end).replace("inf", "∞") for end in ends)


def write_page(path: Path, template: str, **facts: Any) -> Path:
    """Fill in one of this folder's templates. The files that it shows are found from `path`."""
    root = path.parent
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=template.endswith(".html.j2"),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests |= {"on_disk": lambda file: bool(file) and (root / file).is_file()}
    environment.filters |= {
        "embedded": lambda file: _embedded((root / file).read_bytes()),
        "thumbnail": lambda file: _embedded(_thumbnail(root / file)),
        "tally": lambda parts: tally(verdict for part in parts for verdict in part["verdicts"]),
        "interval": _interval,
        "deciding": lambda verdict: overall(verdict.cases, verdict.best)[1],
        "cell": lambda text: re.sub(r"([\\|<*`\[])", r"\\\1", " ".join(str(text).split())),
    }
    today = datetime.date.today().isoformat()
    page = environment.get_template(template).render(facts, version=__version__, date=today)
    tables.publish({path: page.encode(errors="replace")}, sync=False)
    return path


def write_report(
    root: Path, title: str, sections: Sequence[Section], papers: Mapping[str, str] | None = None
) -> Path:
    """Write the page into `root`. `papers` maps the sections' papers to their citations."""
    parts = [
        part
        | {"anchor": f"s{number}"}
        | {"verdicts": list(map(Verdict.from_data, part.get("verdicts", [])))}
        for number, part in enumerate(sections, 1)
    ]
    return write_page(
        root / REPORT, "report.html.j2", title=title, sections=parts, papers=papers or {}
    )

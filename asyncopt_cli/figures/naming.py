"""Name lines and panels from the runs' columns.

A legend says what differs within a panel, and the panel's title what its lines have in common.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import wording
from asyncopt_cli.analysis.names import SAMPLINGS, brief
from asyncopt_cli.analysis.series import records, varies_with

Words: TypeAlias = dict[str, str]  # by the trait that they tell, such as "cores"

METHOD_NAMES = ("algorithm", "label", "base_label")  # the columns that name a method
_GENERATED = " (generated)"
_DELAYED = "simulated delay"
_IN_TITLES = ("dataset", "method", "writes", "sampling", "cores", "engine", "model", "folder")
_HANDOFF = "simulation.handoff_ns"
_WRITES = {"plain": "plain writes", "buffered": "buffered writes (asyncopt's own)"}


class Names:
    """The user's words in place of ours. It remembers ours, to tell which key matched nothing."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self.given = given
        self.seen: set[str] = set()

    def of(self, *parts: str) -> str:
        """The parts joined by commas. Either the whole or any part may be renamed."""
        whole = ", ".join(filter(None, parts))
        self.seen.update([whole, *parts])
        if whole in self.given:
            return self.given[whole]
        return ", ".join(filter(None, map(self._part, parts)))

    def _part(self, part: str) -> str:
        bare = part.removesuffix(_GENERATED)
        self.seen.add(bare)
        if part in self.given or bare not in self.given:
            return self.given.get(part, part)
        return f"{self.given[bare]}{_GENERATED}".strip()  # renamed data is still generated


def setting(key: str, value: Any) -> str:
    """Such as `delay = 5,000`, for the column `simulation.delay`."""
    name = wording.axis(key.rpartition(".")[2])
    value = brief(value) if isinstance(value, tuple) else value
    value = value.item() if isinstance(value, np.generic) else value
    return f"{name} = {'unset' if pd.isna(value) else wording.number(value)}"


def worker(runs: pd.DataFrame) -> str:
    """What `cores` counts."""
    return "worker" if len(runs) and runs["server"].all() else "core"


def _category(run: Any, column: str) -> str:
    """A run's place along an axis that is not of numbers."""
    if column == "dataset":
        return wording.dataset_name(run)
    if column == "base_dataset":
        return str(run[column]) + _GENERATED * bool(run["synthetic"])
    return str(run["base_label" if column == "algorithm" else column])


def categories(line: pd.DataFrame, column: str, among: pd.DataFrame) -> list[str]:
    """The places of a line's points. Methods that share a label, `among` all, get their names."""
    rows = records(line)
    names = [_category(run, column) for run in rows]
    if column not in METHOD_NAMES:
        return names
    shared = among.groupby("base_label")["algorithm"].nunique() > 1
    return [
        f"{name} ({run['algorithm']})" if shared[run["base_label"]] else name
        for name, run in zip(names, rows, strict=True)
    ]


def _steady(line: pd.DataFrame, column: str) -> bool:
    return column in line and line[column].nunique(dropna=False) == 1


def _cores(line: pd.DataFrame, along: str | None) -> str:
    run, simulated = line.iloc[0], (line["engine"] == "simulated").all()
    if simulated and line["simulation.delay"].notna().all():  # a fixed delay has no core count
        return _DELAYED if line["cores"].max() == 1 else "simulated cores"
    if along == "cores" or not _steady(line, "cores"):
        return f"simulated {worker(line)}s" if simulated else ""
    if not _steady(line, "engine"):
        return wording.counted(int(run["cores"]), worker(line))
    return wording.cores_name(run)


def _model(line: pd.DataFrame) -> str:
    if not _steady(line, _HANDOFF) or not (handoff := line["keys"].iloc[0].get(_HANDOFF)):
        return ""
    return "cache-line model" + f" at {brief(handoff)} ns" * (not isinstance(handoff, str))


def _traits(line: pd.DataFrame, along: str | None) -> Words:
    """The facts that are always told, if they hold all along the line."""
    run = line.iloc[0]
    found = {
        "method": run["base_label"] * _steady(line, "base_label"),
        "writes": _WRITES.get(run["writes"], "") * _steady(line, "writes"),
        "sampling": SAMPLINGS.get(run["sampling"], "") * _steady(line, "sampling"),
        "dataset": wording.dataset_name(run) * _steady(line, "dataset"),
        "cores": _cores(line, along),
        "model": _model(line),
        "folder": run["folder"] if _steady(line, "folder") else "",
    }
    if not found["dataset"] and _steady(line, "base_dataset"):
        found["dataset"] = _category(run, "base_dataset")
    return found


def _options(line: pd.DataFrame) -> Words:
    """The options, and the cluster and simulation keys, that tell it from its namesakes."""
    variant = line["variant"].iloc[0]
    said = {_HANDOFF, *(key.rpartition(".")[0] for key in variant)}  # as `top = 3` says `compress`
    return {key: setting(key, value) for key, value in variant.items() if key not in said}


def _details(line: pd.DataFrame, along: str | None) -> Words:
    """The facts that are told only of lines which would otherwise share a name."""
    run = line.iloc[0]
    found = {"problem": wording.problem_name(run)} if _steady(line, "problem") else {}
    if not varies_with("step_size", along or ""):
        found["step"] = wording.step_name(run)
    return found | {key: f"{key} {run[key]}" for key in ("overlap", "machine", "stop")}


def _differing(lines: Sequence[Words]) -> list[str]:
    keys = dict.fromkeys(key for line in lines for key in line)
    return [key for key in keys if len({line[key] for line in lines if key in line}) > 1]


def _told_apart(lines: Sequence[pd.DataFrame], along: str | None) -> list[Words]:
    """Each line's traits, with the options and details that it needs within its panel."""
    traits = [_traits(line, along) for line in lines]
    told = []
    for line, own in zip(lines, traits, strict=True):
        kin = [other for other in traits if other["method"] == own["method"]]
        writes = line["writes"].iloc[0]
        if len({other["writes"] for other in kin}) > 1 and writes == "atomic":
            own = own | {"writes": "atomic writes"}
        elif writes == "plain" and len(kin) == 1 and (line["cores"] == 1).all():
            own = own | {"writes": ""}  # nothing can race
        told.append({"method": ""} | _options(line) | own)

    details = [_details(line, along) for line in lines]
    for key in ("problem", "step", "overlap", "machine", "stop"):
        twins = [[j for j, other in enumerate(told) if other == own] for own in told]
        for own, detail, same in zip(told, details, twins, strict=True):
            if key in detail and key in _differing([details[j] for j in same]):
                own[key] = detail[key]
    # What the axis says needs no saying, even of a line that has just one point on it.
    on_axis = "method" if along in METHOD_NAMES else along
    on_axis = "dataset" if along == "base_dataset" else on_axis
    return [own | {on_axis: ""} if on_axis in own and on_axis != "cores" else own for own in told]


def _title(rows: pd.DataFrame, everything: pd.DataFrame, by: list[str], shared: Words) -> list[str]:
    run = rows.iloc[0]
    parts = [shared.get(trait, "") for trait in _IN_TITLES]
    problems = everything["problem"][everything["dataset"].isin(rows["dataset"])]
    other_model = pd.isna(run["loss"]) and not run["problem"].startswith(run["dataset"])
    if _steady(rows, "problem") and (problems.nunique() > 1 or other_model):
        parts.insert(1, wording.problem_name(run))
    for name in by:
        if name == "simulation.delay" and _DELAYED in parts:
            parts[parts.index(_DELAYED)] = f"simulated {setting(name, run[name])}"
        elif name == "cores" and not shared.get("cores"):
            parts.append(wording.counted(int(run["cores"]), worker(rows)))
        elif name in METHOD_NAMES and not shared.get("method"):
            parts.append(run["method_label" if name == "algorithm" else name])
        elif name not in (*METHOD_NAMES, "problem", "base_dataset", _HANDOFF, *_IN_TITLES) or (
            name in ("writes", "sampling", "engine") and not shared.get(name)
        ):
            parts.append(setting(name, run[name]))
    return parts


def _distinct(labels: list[str]) -> list[str]:
    """Numbered, where `names` has given several lines one name."""
    return [
        f"{label} ({labels[:at].count(label) + 1})".strip() if labels.count(label) > 1 else label
        for at, label in enumerate(labels)
    ]


def name_panels(
    panels: Sequence[Sequence[pd.DataFrame]], by: list[str], along: str | None, names: Names
) -> list[tuple[str, list[str]]]:
    """For each panel of lines: its title, and a label for each line."""
    told = [_told_apart(lines, along) for lines in panels]
    in_legend = {trait for panel in told for trait in _differing(panel)}
    in_legend |= {key for panel in told for line in panel for key in line} - set(_IN_TITLES)
    everyone = [line for panel in told for line in panel]
    cores = [line.get("cores", "") for line in everyone]  # a fixed delay has no count
    everything = pd.concat(line for lines in panels for line in lines)
    simulated = f"simulated {worker(everything)}"
    if "cores" in in_legend and all(c[:1].isdigit() and simulated in c for c in cores):
        for line in everyone:  # the title says it once
            line |= {"cores": line["cores"].replace("simulated ", ""), "engine": f"{simulated}s"}
    # Colour follows the method, so a legend that left it out could not serve every panel.
    if "method" in _differing(everyone) or not all(
        any(line.get(trait) for trait in in_legend) for line in everyone
    ):
        in_legend.add("method")

    named = []
    for lines, panel in zip(panels, told, strict=True):
        shared = {trait: words for trait, words in panel[0].items() if trait not in in_legend}
        if shared.get("cores") == "1 core" and "cores" not in by:
            del shared["cores"]
        title = names.of(*_title(pd.concat(lines), everything, by, shared))
        labels = [names.of(*(line[key] for key in line if key in in_legend)) for line in panel]
        named.append((title, _distinct(labels)))
    return named

import json
import re
from pathlib import Path

import numpy as np
import pytest

from asyncopt_cli.arithmetic import evaluate
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.execution.plan.host import Host
from asyncopt_cli.execution.session import count_runs
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.spec.dataset import DatasetSpec
from asyncopt_cli.spec.loading import load_spec, spec_from_mapping
from asyncopt_cli.spec.model import AlgorithmSpec, Spec
from asyncopt_cli.spec.schema import schema_text

ROOT = Path(__file__).resolve().parents[2]
HEAD = "dataset: rcv1\nalgorithm: asaga\n"
FOUR_CORES = Host("cpu", 4, "", "", "")


@pytest.fixture
def cells(project):
    def of(text, *overrides):
        path = project.folder / "spec.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return [cell for own in expand(load_spec(path, overrides), FOUR_CORES) for cell in own]

    return of


def test_defaults(cells):
    (cell,) = cells(HEAD)
    settings = cell.settings
    assert (settings.cores, settings.seed, settings.engine) == (1, 0, "threads")
    assert (settings.writes, settings.sampling, cell.step) == ("atomic", "uniform", "auto")
    assert cell.instance.problem_text == "logistic, l2=1/n"
    assert (cell.stop.suboptimality, cell.stop.epochs, cell.stop.seconds) == (1e-10, 100, 600)


def test_numbers_that_yaml_takes_for_text_or_octal(cells):
    found = cells(HEAD + "step_size: [1e-5, 1.0e10, 1/n, 1/(3*L), 1/(3L), '0.5', 010]")
    steps = [evaluate(cell.step, {"n": 8, "L": 2}) for cell in found]
    assert steps == [1e-5, 1e10, 1 / 8, 1 / 6, 1 / 6, 0.5, 10]


@pytest.mark.parametrize(("kind", "space"), [("linspace", np.linspace), ("logspace", np.geomspace)])
def test_ranges(cells, kind, space):
    found = cells(HEAD + f"step_size: {{{kind}: [0.1/L, 10/L, 10]}}")
    steps = [evaluate(cell.step, {"L": 2}) for cell in found]
    np.testing.assert_allclose(steps, space(0.05, 5, 10), rtol=1e-14)


def test_names_as_the_papers_print_them(cells):
    found = cells("dataset: RCV1\nalgorithm: [ASAGA, KroMagnon, Hogwild!, AS-Acc-SVRG]")
    assert [cell.method.name for cell in found] == ["asaga", "kromagnon", "hogwild", "acc-svrg"]
    assert found[0].instance.source.name == "rcv1"


def test_choices_in_any_case_and_empty_keys(cells):
    text = "description:\nproblem: {loss: LOGISTIC}\nwrites: [Atomic, PLAIN]\nengine: Simulated"
    written = "engine: simulated\nwrites: [atomic, plain]"
    assert [c.key() for c in cells(HEAD + text)] == [c.key() for c in cells(HEAD + written)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_paths(cells, project, monkeypatch, encoding, newline):
    monkeypatch.setenv("HOME", str(project.folder))
    data = (project.folder / "rows.svm").rename(project.folder / "mes données.svm")
    text = "dataset:\n\xa0\xa0path: ~/mes données.svm\nalgorithm: asaga\ncores: 2\n"
    (cell,) = cells(text.replace("\n", newline).encode(encoding))
    assert (cell.instance.source.path, cell.settings.cores) == ((data,), 2)


def test_paths_start_from_the_spec(project, monkeypatch):
    project.spec()
    monkeypatch.chdir(project.folder.parent)
    ((cell,),) = expand(load_spec(Path(project.folder.name, "spec.yaml")))
    assert cell.instance.source.path == (project.folder / "rows.svm",)


def test_a_style_file_is_found_from_any_folder(project):
    Path("own.mplstyle").touch()
    project.spec(figures=[{"kind": "convergence", "style": s} for s in ("own.mplstyle", "ggplot")])
    styles = [figure["style"] for figure in load_spec(Path("spec.yaml")).resolved()["figures"]]
    assert styles == [str((project.folder / "own.mplstyle").resolve()), "ggplot"]


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)
REFUSALS = [
    (HEAD + "step_sise: 1", "line 3: unknown key step_sise; did you mean step_size?"),
    (HEAD + "threads: 2", "line 3: unknown key threads; did you mean cores?"),
    ("dataset: rcv1\nalgorithms: asaga", "line 2: unknown key algorithms; did you mean algorithm?"),
    (HEAD + "stop:\n  seconds: 1\n  epoch: 3", "line 5: unknown key epoch; did you mean epochs?"),
    (HEAD + "simulation: {jiter: 0}", "line 3: unknown key jiter; did you mean jitter?"),
    (
        HEAD + "figures:\n- {kind: speedup, titel: a}",
        "line 4: unknown key titel; did you mean title",
    ),
    (HEAD + "engine: simulate", "line 3: engine cannot be 'simulate'; did you mean simulated?"),
    (HEAD + "step_size: theroy", "did you mean theory?"),
    (
        "dataset: rcv1\nalgorithm:\n- asaga\n- kromagon",
        "line 4: unknown algorithm kromagon; did you",
    ),
    (
        "dataset: rcv1\nalgorithm:\n- name: acc-svrg\n  omga: 2",
        "line 4: acc-svrg: unknown key omga",
    ),
    ("dataset: rcv1\nalgorithm: {name: acc-svrg, correction: 3}", "must be true or false"),
    ("algorithm: asaga\ndataset: covtpye", "no dataset is named covtpye; did you mean covtype?"),
    (
        "algorithm: asaga\ndataset:\n  path: row.svm",
        "row.svm does not exist; did you mean rows.svm",
    ),
    ("dataset: rcv1\nalgorithm: {name: asaga, datasets: rvc1}", "did you mean rcv1?"),
    ("dataset: rcv1", "algorithm is missing"),
    (HEAD + "cores: 1\ncores: 2", "line 4: cores is given twice, first on line 3"),
    (HEAD + "stop:\n\tepochs: 3", "line 4: YAML allows no tab here; indent with spaces"),
    (HEAD + "cores: [1, 2\nseeds: 0", "from line 3"),
    (HEAD + "step_size: 0,5", "line 3: step_size: cannot read '0,5' as a number: write decimals"),
    (HEAD + "problem: {l2: 0,5}", "line 3: a comma cuts off 5"),
    (HEAD + "cores: 1,2", "line 3: cores must be a whole number; write a list in brackets"),
    (HEAD + "seeds: range(0,5)", "as in [0, 1, 2, 3, 4]"),
    (HEAD + "seeds: 1..3", "as in [1, 2, 3]"),
    (HEAD + "cores: 1 2 4", "as in [1, 2, 4]"),
    ("algorithm: asaga\ndataset:\n  name: rcv1\n  rows: 20,000", "line 4: dataset.rows must be"),
    (HEAD + "stop: {checkpoints_per_epoch: 1e9}", "checkpoints_per_epoch must be at most 100,000"),
    (HEAD + "simulation:\n  jitter: 0\n  delay: [1, x]", "line 5: simulation.delay must be"),
    (HEAD + "simulation: {delay: []}", "line 3: simulation: delay is an empty list"),
    (
        HEAD + f"stop: {{epochs: &a {list(range(1, 99))}, seconds: *a, distance: *a}}",
        "limit is 100",
    ),
    (HEAD + "target: label", "line 3: target here is an accuracy"),
    ("algorithm: asaga\ndataset:\n  name: a9a\n  holdout: 20", "line 4: holdout must be a share"),
    ("algorithm: asaga\ndataset: {name: a9a, test: rows.svm, holdout: 0.1}", "keep one"),
    ("algorithm: asaga\ndataset:\n  name: a9a\n  test: row.svm", "did you mean rows.svm"),
    ("algorithm: asaga\ndataset: {data: rows.svm}", "a file goes under `path`"),
    ("algorithm: asaga\ndataset: {name: a9a, intercept: 1}", "did you mean bias?"),
    (HEAD + "cores: 0", "line 3: cores must be at least 1, not 0"),
    (HEAD + "cores: 1.5", "line 3: cores must be a valid integer"),
    (HEAD + "cores: true", "line 3: cores must be a whole number"),
    (HEAD + "cores: []", "line 3: cores is an empty list"),
    (HEAD + "cores: 5000", "line 3: cores must be from 1 to 1024"),
    (HEAD + "step_size: -1/L", "line 3: step_size must be above 0"),
    (HEAD + "step_size: .nan", "line 3: step_size"),
    (HEAD + "step_size: {linspace: [1, 2]}", "[from, to, count]"),
    (
        HEAD + "problem: {l1: 1e-5}",
        "asaga does not support penalty: l1; it takes none. For l1, use",
    ),
    (HEAD + "problem: {l1: 1, box: [0, 1]}", "line 3: choose one penalty"),
    (HEAD + "problem: {l1: {nonzero: 10}}", "a share between 0 and 1"),
    (HEAD + "simulation: {jitter: 2}", "line 3: simulation.jitter must be"),
    (HEAD + "engine: mpi", "line 3: asaga does not support engine: mpi; it takes threads"),
    (HEAD + "stop: {epochs: null, seconds: null}", "might never end"),
    (
        "dataset: rcv1\nalgorithm: saga-dense\ncores: 2",
        "line 3: saga-dense is serial: it takes cor",
    ),
    ("dataset: rcv1\nalgorithm: acc-svrg\nproblem: {l2: 0}", "set l2 above 0"),
    (
        HEAD + f"seeds: {list(range(999))}\nstep_size: {{linspace: [1, 2, 9999]}}",
        "limit is 100,000",
    ),
    (BOMB, "with its aliases, the spec has over 200,000 values"),
    ("a: &a [*a]", "nested more than 32 deep"),
    ("a: " + "[" * 5000, "nested more than 32 deep"),
    ("#" * 2**20 + "\n" + HEAD, "over the 1 MiB"),
    (HEAD + "step_size: 9**9**9", "line 3: step_size: 9**9**9 is too large"),
    (HEAD + "name: !!python/name:os.getcwd", "line 3: the tag !!python/name:os.getcwd is not"),
    (HEAD.encode() + "name: é".encode("cp1252"), "line 3: this is not UTF-8"),
    ("", "it is empty"),
    ("1 1:0.5 2:1\n", "is not a spec"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=[m[:40] for _, m in REFUSALS])
def test_refusals_come_before_any_data(project, monkeypatch, text, message):
    monkeypatch.setattr("asyncopt_cli.execution.run.problems.load", None)
    Path("spec.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    result = project("run", "spec.yaml", status=2)
    assert result.stderr.startswith("error: spec.yaml")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert not Path("results").exists()


def test_overrides(cells):
    text = "dataset: rcv1\nalgorithm: [asaga, acc-svrg]\nstop: {seconds: 5}"
    sets = ("cores=[2]", "stop.epochs=1e3", "dataset.rows=50", "algorithm.1.omega=3")
    first, second = cells(text, *sets)
    assert (first.settings.cores, first.stop.epochs, first.stop.seconds) == (2, 1000, 5)
    assert (first.instance.source.rows, first.options, second.options) == (50, {}, {"omega": 3})


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("cores=0", "--set cores=0: cores must be at least 1"),
        ("stpo.epochs=1", "--set stpo.epochs=1: unknown key stpo; did you mean stop?"),
        ("cores", "write KEY=VALUE"),
        ("cores=[1", "--set cores=[1: this is not valid YAML"),
        ("algorithm.3.cores=1", "numbered 0 to 0"),
    ],
)
def test_a_wrong_override_is_blamed(cells, assignment, message):
    with pytest.raises(InputError, match=re.escape(message)):
        cells(HEAD + "cores: 2", assignment)


def test_anchors_and_merges(cells):
    text = "dataset: rcv1\nalgorithm:\n- &a {name: asaga, cores: 2}\n- {<<: *a, name: hogwild}"
    assert [(c.method.name, c.settings.cores) for c in cells(text)] == [
        ("asaga", 2),
        ("hogwild", 2),
    ]


def test_the_most_specific_key_wins(cells):
    found = cells("""
        dataset: [rcv1, {name: url, step_size: 2, problem: {l2: 1e-3}}]
        problem: {loss: squared}
        step_size: 1
        stop: {epochs: 7}
        algorithm: [asaga, {name: hogwild, step_size: 3, stop: {distance: 1}, datasets: url}]
    """)
    assert [(c.instance.problem_text, c.method.name, c.step, c.target.metric) for c in found] == [
        ("squared, l2=1/n", "asaga", 1, "suboptimality"),
        ("squared, l2=0.001", "asaga", 2, "suboptimality"),
        ("squared, l2=0.001", "hogwild", 3, "distance"),
    ]
    assert (found[2].stop.epochs, found[2].stop.suboptimality) == (7, None)


def test_keys_with_no_bearing_add_no_cells(cells):
    found = cells("""
        dataset: rcv1
        algorithm: [asaga, iag]
        writes: [atomic, plain]
        overlap: [counter, off]
        simulation: [{jitter: 0}, {speeds: 2}]
        cluster: [{shift: 0}, {shift: 1}, {shift: 2}]
    """)
    assert [c.label for c in found] == ["ASAGA"] * 4 + [f"IAG (shift={s})" for s in range(3)]


def test_labels_tell_siblings_apart(cells):
    found = cells("""
        dataset: [{name: rcv1-like, rows: 10}, {name: rcv1-like, rows: 20}]
        algorithm: [{name: acc-svrg, label: A, omega: [2, n/10]}, {name: acc-svrg, label: B}]
    """)
    assert [c.label for c in found[:3]] == ["A (omega=2)", "A (omega=n/10)", "B"]
    assert {c.instance.label for c in found} == {"rcv1-like (rows=10)", "rcv1-like (rows=20)"}


@pytest.mark.parametrize(
    ("algorithm", "cores", "real", "simulated"),
    [
        ("asaga", [1, 4], [1, 4], []),
        ("asaga", [1, 4, 10], [1, 4], [1, 4, 10]),
        ("fista", [1, 10], [1], []),
        ("fista", [10], [4], []),
        ("icd", [3, 4], [3], [3, 4]),
        ("iag", [3, 4], [3], [3, 4]),
        ("{name: iag, cluster: {shift: 1}}", [2], [], [2]),
    ],
)
def test_engine_auto(cells, monkeypatch, algorithm, cores, real, simulated):
    monkeypatch.setattr(lookup("fista"), "engines", ("threads",))  # as a user's method may be
    found = cells(f"dataset: rcv1\nalgorithm: {algorithm}\ncores: {cores}\nengine: auto")
    assert [cell.settings.cores for cell in found if cell.timed] == real
    assert [cell.settings.cores for cell in found if not cell.timed] == simulated


def test_a_spec_from_a_mapping_counts_its_runs():
    keys = {"dataset": "rcv1", "algorithm": "asaga", "cores": [1, 2], "step_size": [1, 2, 3, 4]}
    experiment = spec_from_mapping(keys, Path("x.yaml"), {"seeds": [0, 1, 2]})
    assert (experiment.name, "seeds" in keys) == ("x", False)
    assert count_runs(experiment, "run") == 24
    assert count_runs(experiment, "sweep") == 4 + 6 - 1  # the best trial is measured already


EXAMPLES = [*ROOT.glob("configs/*.yaml"), *ROOT.glob("results/reference/*.yaml")]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_shipped_specs_are_valid(path):
    assert count_runs(load_spec(path), "sweep") > 0


def test_the_committed_schema_is_current():
    committed = json.loads((ROOT / "docs/spec.schema.json").read_text())
    fix = "run: python -m asyncopt_cli.spec.schema > docs/spec.schema.json"
    assert committed == json.loads(schema_text()), fix


def test_the_schema_takes_axes():
    one, many = json.loads(schema_text())["$defs"]["DatasetSpec"]["properties"]["seed"]["anyOf"]
    assert (one["type"], many["type"], many["items"]) == ("integer", "array", one)


def test_the_manual_names_every_key():
    manual = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("spec.md", "datasets.md")
    )
    keys = {key for model in (Spec, AlgorithmSpec, DatasetSpec) for key in model.model_fields}
    assert [key for key in keys if f"`{key}`" not in manual] == []

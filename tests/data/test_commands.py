import json
import math
import os

import pandas as pd
import pytest
from typer.testing import CliRunner

from asyncopt_cli.commands.main import app
from asyncopt_cli.data.names import known_names
from asyncopt_cli.methods.registry import builtin

TEXT = "1 1:3 2:4\n-1 2:1\n1\n-1 2:1 4:1\n"


def datasets(*arguments):
    return CliRunner().invoke(app, ["datasets", *map(str, arguments)])


def info(*arguments):
    result = datasets("info", "--json", *arguments)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_list_names_every_set():
    first_words = {line.split()[0] for line in datasets("list").stdout.splitlines() if line.strip()}
    assert first_words >= set(known_names())


def test_info_gives_the_table_columns(write):
    facts = info(write(TEXT))
    expected = {"n": 4, "d": 4, "d_used": 3, "nnz": 5, "density": 5 / 16, "delta": 0.75}
    expected |= {"row_min": 0, "row_mean": 1.25, "row_max": 2, "zero_based": False}
    expected |= {"l2": 0.25, "L": 6.5, "Ls": 7.25, "kappa": 26, "synthetic": False}
    assert {key: facts[key] for key in expected} == expected
    assert {"asaga", "proxasaga", "acc-svrg"} <= facts["speedup_limit"].keys() <= builtin().keys()
    assert all(0 < limit < math.inf for limit in facts["speedup_limit"].values())


def test_info_takes_a_table_and_held_out_rows(write):
    path = write("x;kind\n1;a\n2;b\n3;c\n4;a\n", "rows.csv")
    keys = (path, "--target=kind", "--positive=a", "--bias=2", "--loss=squared-hinge", "--l2=0")
    facts = info(*keys, "--test", path)
    assert (facts["n"], facts["n_test"], facts["d"], facts["L"]) == (4, 4, 2, 20)
    assert "besides 1 held out" in datasets("info", *keys, "--holdout=0.25").stdout


def test_info_shows_what_was_changed_also_from_the_cache(write):
    path = write("7,red,1,a\n,blue,2,b\n9,red,2,b\n", "rows.csv")
    keys = (path, "--target=last", "--no-header", "--missing=mean", "--categorical=3", "--bias=1")
    assert info(*keys)["columns"] == ["1", "2=blue", "2=red", "3=1", "3=2", "(bias)"]
    assert "Encoded '2', '3' one-hot, as 4 columns." in datasets("info", *keys).stdout
    assert info(*keys, "--drop=2")["notes"][0].startswith("filled 1 empty cells of '1'")


def test_info_takes_a_specs_keys(write):
    path = write(TEXT)
    facts = info(
        path, path, "--normalize", "--loss=squared", "--l2=2/n", "--rows=5", "--features=9"
    )
    assert (facts["n"], facts["d"], facts["L"]) == (5, 9, pytest.approx(1.4))
    facts = info(path, "--l2=0", "--zero-based", "--positive=-1")
    assert (facts["d"], facts["kappa"], facts["speedup_limit"]) == (5, None, {})


def test_generated_data_is_labelled():
    assert "rcv1-like (generated)" in datasets("info", "RCV1-like", "--rows=100").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["info", "covtyp"], "did you mean covtype?"),
        (["info", "absent.svm"], "absent.svm does not exist"),
        (["info", "gaussian"], "two classes"),
        (["info", "identity", "--rows=0"], "rows must be at least 1"),
        (["info", "identity", "--l2=-1"], "l2 must be at least 0"),
        (["fetch", "covtyp"], "did you mean covtype?"),
        (["fetch", "covtype"], "stand-in covtype-like"),
    ],
)
def test_bad_input_has_status_2(arguments, words):
    result = datasets(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_fetch_prints_where_the_file_is(mirror, data_folder):
    mirror.files["w8a"] = TEXT.encode()
    assert datasets("fetch", "w8a").exit_code == 2
    assert datasets("fetch", "w8a", "--accept-changed").stdout == f"{data_folder / 'w8a'}\n"
    assert (info("w8a")["n"], info("w8a")["d"]) == (4, 300)


@pytest.mark.slow
def test_covtype_by_name_from_the_mirror_to_a_result(mirror, real_data, tmp_path):
    name = "covtype.libsvm.binary.bz2"
    mirror.files[name] = (real_data / name).read_bytes()
    spec = tmp_path / "spec.yaml"
    spec.write_text("dataset: covtype\nalgorithm: asaga\nstop: {epochs: 1}\n")
    result = CliRunner().invoke(app, ["run", str(spec), "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    (run,) = pd.read_parquet(tmp_path / "out" / "runs").itertuples()
    assert (run.dataset, run.synthetic, run.status) == ("covtype", False, "budget")
    assert run.f_star < run.objective < math.log(2)

    raw, scaled = info("covtype"), info("covtype", "--standardize")
    assert (raw["n"], raw["d"], raw["row_min"], raw["row_max"]) == (581_012, 54, 8, 12)
    assert raw["row_mean"] == pytest.approx(11.88, abs=0.005)
    assert (scaled["density"], scaled["L"]) == (1, pytest.approx(48_427.76, abs=0.005))
    assert len(mirror.requests) == 1


def test_an_edit_that_keeps_size_and_date_redoes_the_optimum_and_the_run(write, tmp_path):
    path = write(TEXT)
    spec = write(f"dataset: {path.name}\nalgorithm: asaga\nstop: {{epochs: 2}}\n", "spec.yaml")
    date, out = path.stat().st_mtime_ns, tmp_path / "out"
    for text in (TEXT, TEXT.replace("1:3", "1:9")):
        os.utime(write(text), ns=(date, date))
        assert CliRunner().invoke(app, ["run", str(spec), "--out", str(out)]).exit_code == 0
    runs = pd.read_parquet(out / "runs")
    assert runs.run_id.nunique() == runs.f_star.nunique() == 2

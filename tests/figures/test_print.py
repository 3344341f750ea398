"""A figure as it is printed: its size, its fonts, and where its words stand."""

import io
import itertools
import math
import re

import matplotlib
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from asyncopt_cli.errors import InputError
from asyncopt_cli.figures.draw import figure_of
from asyncopt_cli.figures.looks import looks_of
from tests.analysis.made_up import results, run
from tests.figures.looking import chart, legends

RUNS = [
    run(name, cores=cores, pace=1 / cores**0.5, dataset=dataset, synthetic=True)
    for name, cores, dataset in itertools.product(("asaga", "hogwild"), (1, 4), ("a", "b " * 30))
]
TWO = results(run(), run("hogwild", decade=3))


def saved(figure, suffix):
    file = io.BytesIO()
    figure.savefig(file, format=suffix)
    return file.getvalue()


@pytest.mark.parametrize(
    ("width", "inches", "legend"),
    [("one-column", 3.25, "below"), ("two-column", 6.75, "right"), (4, 4, "above")],
)
def test_the_file_has_the_width_and_nothing_overlaps_or_is_cut_off(width, inches, legend):
    parts = [{"kind": "speedup", "ours": True}, {"kind": "convergence", "title": "A long one " * 9}]
    figure = figure_of(results(*RUNS), parts=parts, width=width, legend=legend)
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        page = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", saved(figure, "pdf"))
    assert float(page[1]) == pytest.approx(72 * inches)
    boxes = [each.get_tightbbox() for each in (*figure.axes, *figure.legends, *figure.texts)]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert figure.axes[-1].get_xlabel() == "cores"  # ours come last
    assert "Not in the paper" in [text.get_text() for text in figure.texts]


def test_height_labels_limits_and_legend():
    keys = {"xlabel": r"$\tau$ in $", "ylim": (1e-6, None), "names": {"asaga": r"$\gamma = 1$"}}
    figure = figure_of(TWO, "convergence", height=3, font_size=7, legend="lower left", **keys)
    [axes] = figure.axes
    assert figure.get_figheight() == pytest.approx(3)
    assert (axes.get_xlabel(), axes.xaxis.label.get_fontsize()) == (r"$\tau$ in \$", 7)
    assert axes.get_ylim()[0] == 1e-6
    assert not figure.legends
    assert legends(figure) == [[r"$\gamma = 1$", "hogwild"]]


def test_a_name_that_matches_nothing_is_told(caplog):
    figure_of(TWO, "convergence", names={"hogwld": "H"})
    assert "did you mean hogwild?" in caplog.text


def test_a_style_holds_outside_our_calls_and_leaks_nowhere(tmp_path):
    sheet = tmp_path / "mine.mplstyle"
    sheet.write_text(
        "font.family: serif\nmathtext.fontset: stix\nsavefig.bbox: tight\n"
        "axes.prop_cycle: cycler(color=['ff0000', '00ff00'])\n"
    )
    before = dict(matplotlib.rcParams)
    figure = figure_of(TWO, "convergence", style=str(sheet), width=3)
    pdf = saved(figure, "pdf")
    assert dict(matplotlib.rcParams) == before
    assert b"/Type3" not in pdf
    fonts = set(re.findall(rb"/BaseFont /\w+\+([A-Za-z]+)", pdf))
    assert fonts - {b"STIXGeneral"} == {b"DejaVuSerif"}
    assert [line.get_color() for line in figure.axes[0].lines] == ["#ff0000", "#00ff00"]
    png, _ = figure._repr_png_()  # as Jupyter asks for it
    assert imread(io.BytesIO(png)).shape[1] == 3 * 300


def test_delay_zero_is_in_view_on_a_log_axis():
    runs = [run(engine="simulated", simulation={"delay": delay}) for delay in (0, 10, 5000)]
    [axes] = figure_of(results(*runs), "cost", x="simulation.delay", xscale="log").axes
    across = axes.transLimits.transform(axes.transScale.transform(axes.lines[0].get_xydata()))[:, 0]
    assert 0 < across[0] < across[1] < 0.4 < across[2] < 1
    assert 0 in axes.get_xticks()


@pytest.mark.parametrize("kind", ["speedup", "convergence"])
def test_doubtful_runs_are_marked(kind):
    runs = [run(), run(cores=2, pace=0.6), run(cores=2, pace=0.6, seed=1, disturbed=True)]
    runs.append(run(cores=4, pace=0.4, shared_core=True, old_code=True))
    figure = figure_of(results(*runs), kind)
    assert [text.get_text() for text in figure.axes[0].texts] == ["†", "‡§"]
    assert all(words in figure.caption for words in ("† Disturbed", "‡ Two threads", "§ Kept"))


def test_a_marked_run_that_diverges_neither_flattens_the_others_nor_loses_its_sign():
    runs = [run(held_out=0.1), run("hogwild", decade=-0.1, held_out=0.1, old_code=True)]
    [axes] = figure_of(results(*runs), "convergence", y="test_loss").axes
    assert axes.get_ylim() == pytest.approx((0, 2.2))
    assert axes.texts[0].xy[1] < 2.2


def test_without_a_kind_it_is_the_specs_figure():
    figures = [
        {"kind": "table"},
        {"kind": "cost", "x": "dataset"},
        {"kind": "speedup", "name": "b"},
    ]
    found = results(run(), run(cores=2), figures=figures)
    assert figure_of(found).axes[0].get_xlabel() == "dataset"
    assert figure_of(found, name="b").axes[0].get_xlabel() == "cores"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "speedup"}, "needs runs that reach the target on one core and on more"),
        ({"kind": "table"}, "call `table`"),
        ({"width": 1.5, "font_size": 30}, "no room for the panels"),
        ({"style": {"font.famly": "serif"}}, "did you mean font.family"),
        ({"style": {"font.size": "big"}}, "style: Key font.size"),
        ({"style": {"savefig.dpi": 5000}}, "savefig.dpi must be from 10 to"),
        ({"colors": {"asaga": "reddish"}}, "reddish is not a colour"),
        ({"ylim": (-1, 1)}, "cannot be negative on a log axis"),
    ],
)
def test_what_cannot_be_drawn_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        figure_of(TWO, **keys)


def looks(runs, **keys):
    found = chart(runs, kind="convergence", x="epochs", **keys)
    return {label: look for (_, label), look in looks_of(found, [found]).items()}


@pytest.mark.parametrize(
    "methods",
    [
        ["async-sgd", "minibatch-sgd", "delay-adaptive-sgd", "ringmaster", "rennala"],
        ["mine", "mine-2", "ours", "theirs", "new", "minibatch-sgd", "ringmaster"],
        ["asaga", "adsaga", "k-async", "local-sgd", "fista", "ahsvrg"],  # whose own colours clash
    ],
)
def test_methods_in_a_panel_differ_in_colour_and_in_marker(methods):
    found = looks([run(name) for name in methods])
    for one, other in itertools.combinations(found.values(), 2):
        assert math.dist(to_rgb(one.colour), to_rgb(other.colour)) > 0.25
        assert one.marker != other.marker


def test_lines_differ_in_grey_print():
    runs = [run(name, cores=n) for name in ("asaga", "mine", "rennala") for n in range(1, 9)]
    assert len({look[1:] for look in looks(runs).values()}) == len(runs)


def test_colours_are_a_methods_own_or_the_users(caplog):
    runs = [run("mine"), run("asaga", cores=2), run("asaga"), run("hogwild")]
    found = looks(runs, colors={"mine": "red", "asaga, 2 cores": "#123456"})
    assert [look.colour.lower() for look in found.values()] == [
        *("#ff0000", "#123456", found["asaga, 1 core"].colour, "#009e73")
    ]
    assert found["asaga, 1 core"].colour != "#123456"
    figure_of(TWO, "convergence", colors={"hogwld": "red"})
    assert "did you mean hogwild?" in caplog.text


def test_letters_that_the_font_lacks_draw_one_warning(caplog):
    figure_of(TWO, "convergence", title="ℓ₁ Θ 10⁻³ 漢", names={"asaga": "漢字"})
    [message] = caplog.messages
    assert "lacks 漢 字, which" in message


def test_a_missed_target_lies_on_the_losing_side():
    found = results(run(), run(cores=2, pace=0.6), run(cores=4, floor=1e-3))
    heights = [
        line.get_ydata()[0]
        for keys in ({"kind": "speedup"}, {"kind": "cost", "x": "cores"})
        for line in figure_of(found, **keys).axes[0].lines
        if line.get_marker() == "x"
    ]
    assert heights[0] < 0.15 < 0.85 < heights[1]

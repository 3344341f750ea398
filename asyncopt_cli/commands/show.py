"""`asyncopt show`."""

from asyncopt_cli.commands.console import out, say
from asyncopt_cli.commands.options import ResultFolder


def show(folder: ResultFolder) -> None:
    """Print what a result folder holds. It runs nothing and changes nothing.

    Example: asyncopt show results/experiment
    """
    from asyncopt_cli.analysis import wording
    from asyncopt_cli.api import open_results
    from asyncopt_cli.commands import summary
    from asyncopt_cli.store.results import read_manifest

    folder = folder.expanduser()
    results, manifest = open_results(folder), read_manifest(folder)
    runs = results.runs
    say(
        f"{results.name}: a {results.protocol} with {wording.counted(len(runs), 'run')}",
        "bold",
        out,
    )
    if len(runs):
        dates = dict.fromkeys([runs["date"].min()[:10], runs["date"].max()[:10]])
        versions = ", ".join(runs["version"].unique())
        say(f"Made {' to '.join(dates)} by asyncopt {versions}", console=out)
        say(f"Data: {wording.data_used(runs)}\nMachine: {wording.machines(runs)}", console=out)
        (summary.print_sweep if results.protocol == "sweep" else summary.print_runs)(results)
        summary.print_notes(results)
        summary.print_doubts(results)
        summary.print_claims(results)
    if kept := manifest.get("kept_sweep"):
        held = wording.counted(len(kept["runs"]), "run")
        say(f"It also keeps the sweep {kept['name']}, with its tables and {held}.", console=out)
    summary.print_unnamed(folder)
    for figure in sorted(folder.glob("figures/*")):
        say(f"File: {figure}", console=out)

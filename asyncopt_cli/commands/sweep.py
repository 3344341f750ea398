"""`asyncopt sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from asyncopt_cli.commands import options
from asyncopt_cli.commands.launching import join_for
from asyncopt_cli.errors import InputError


def sweep(
    specs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="SPEC...",
            help="YAML specs. Several share --out, as DIR/NAME.",
            show_default=False,
        ),
    ] = None,
    datasets: options.Datasets = None,
    algorithms: options.Algorithms = None,
    out: options.Out = None,
    overrides: options.Set = None,
    force: options.Force = False,
    reuse_old: options.ReuseOld = False,
    redo_disturbed: options.RedoDisturbed = False,
    dry_run: options.DryRun = False,
    jobs: Annotated[
        int, typer.Option(min=1, max=1024, metavar="N", help="Simulated runs side by side.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Find each algorithm's best step size, then measure it at every core count and seed.

    Example: asyncopt sweep experiment.yaml --set search.refine=true --jobs 2
    """
    from asyncopt_cli.commands.experiments import named_experiment
    from asyncopt_cli.spec.loading import Experiment

    experiments: dict[Path, Experiment] = {}
    paths: list[Path | None] = [*specs] if specs else [None]
    join_for(lambda: [named_experiment(spec, overrides, datasets, algorithms) for spec in paths])
    for spec in paths:
        experiment = named_experiment(spec, overrides, datasets, algorithms)
        folder = experiment.default_out
        if out:
            folder = out.expanduser() / folder.name if len(paths) > 1 else out.expanduser()
        if (other := experiments.setdefault(folder, experiment)) is not experiment:
            raise InputError(
                f"{other.document.path} and {spec} would both write to {folder}; "
                "give each a name of its own"
            )

    from asyncopt_cli import api
    from asyncopt_cli.commands import plan, progress, summary
    from asyncopt_cli.execution.plan.grid import expand

    for experiment in list(experiments.values())[1:]:
        expand(experiment)  # a mistake in the last spec should not wait for the first to finish
    policy = {"force": force, "reuse_old": reuse_old, "redo_disturbed": redo_disturbed}
    failed = 0
    for folder, experiment in experiments.items():
        if dry_run:
            plan.print_plan(experiment, "sweep", folder)
            continue
        with progress.display() as shown:
            results = api.sweep(
                experiment, folder, **policy, jobs=jobs, scheduler=scheduler, _observer=shown
            )
        summary.print_sweep(results)
        summary.print_ending(results, shown.counts, folder)
        summary.print_figures(results, folder)
        failed += shown.counts["failed"]
    if failed:
        raise typer.Exit(1)

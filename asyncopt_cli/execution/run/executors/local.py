"""Where runs are done. Here: one after another, in this process."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeAlias

from asyncopt_cli.data.sizes import require_memory
from asyncopt_cli.engines.outcome import Checkpoint, Outcome
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.host import Host, this_host
from asyncopt_cli.execution.plan.jobs import Job, RunRequest
from asyncopt_cli.execution.run import loop
from asyncopt_cli.execution.run.cores_lock import using_cores
from asyncopt_cli.execution.run.pauses import warn_of_close_checkpoints
from asyncopt_cli.execution.run.problems import Solved
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.objectives.posed import AnyProblem, problem_name

Done: TypeAlias = tuple[Job, Outcome, Host]


def run_bytes(method: type[Method], problem: Any, request: RunRequest) -> int:
    """The method has accepted the problem by now, be that linear or not."""
    return method.memory_needed(problem, request.settings)


def require_room(
    method: type[Method], problem: AnyProblem, request: RunRequest, copies: int = 1
) -> None:
    """Refuse a run that this machine's memory cannot hold."""
    what = f"{method.name} on {problem_name(problem)} with cores: {request.settings.cores}"
    fix = "use fewer cores, or a part of the data with `rows`"
    if copies > 1:
        what, fix = f"{what}, {copies} at a time,", "lower --jobs"
    require_memory(what, copies * run_bytes(method, problem, request), fix)


def perform(
    method: type[Method],
    solved: Solved,
    request: RunRequest,
    watch: Callable[[Checkpoint], None] | None = None,
) -> Outcome:
    """Do one run, with the machine's cores to itself if it is timed."""

    def hopeless(checkpoint: Checkpoint) -> bool:
        if watch:
            watch(checkpoint)
        return request.has_enough(checkpoint)

    with using_cores(exclusive=request.timed):
        outcome = loop.run(
            method,
            solved.problem,
            request.settings,
            request.stop,
            solved.optimum,
            hopeless,
            request.gradient_norm,
        )
    if not request.keep_solution:
        outcome.x = None
    return outcome


def hungriest(jobs: Sequence[Job], problem: AnyProblem) -> Job:
    return max(jobs, key=lambda job: run_bytes(job.cell.method, problem, job.request))


class Executor:
    def __init__(self) -> None:
        self.host = this_host()  # where timed runs are done

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """Stop whatever this executor started."""

    def admit(self, jobs: Sequence[Job], problem: AnyProblem) -> None:
        """Refuse beforehand what cannot be done."""
        job = hungriest(jobs, problem)
        require_room(job.cell.method, problem, job.request)

    def execute(self, jobs: Sequence[Job], solved: Solved, observer: Observer) -> Iterator[Done]:
        """Yield each run as it ends. Ctrl-C is raised after the runs that it broke off."""
        for job in jobs:
            observer.started(job)
            outcome = perform(job.cell.method, solved, job.request, observer.checkpoint)
            warn_of_close_checkpoints(job.cell.method, job.request.settings, outcome)
            yield job, outcome, self.host
            if outcome.status == "interrupted":
                raise KeyboardInterrupt

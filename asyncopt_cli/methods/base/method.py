"""What every method declares, and what the run loop asks of it."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, get_args

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.overlap import Overlap
from asyncopt_cli.engines.settings import (
    MAX_SIMULATED_CORES,
    MAX_THREADS,
    Engine,
    OptionValue,
    Sampling,
    Settings,
    Writes,
    worker_count,
)
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, PenaltyName
from asyncopt_cli.spelling import hint

EVERY_LOSS: tuple[LossName, ...] = get_args(LossName)
GUESSED_STEP = 0.01  # `auto` on a model that is not linear, whose smoothness is not known


@dataclass(frozen=True)
class Option:
    """A method's own key in a spec. A default of None leaves the choice to the method."""

    kind: type[bool] | type[int] | type[float] | type[str]
    default: OptionValue
    help: str
    minimum: float = -math.inf
    choices: tuple[str, ...] = ()

    def checked(self, name: str, value: OptionValue) -> OptionValue:
        """The value as this option's type. Counts are rounded, since `n/10` is a fair count."""
        if value is None:
            return self.default
        if self.kind is bool:
            if isinstance(value, bool):
                return value
            raise InputError(f"{name} must be true or false, not {value!r}", key=name)
        if self.kind is str:
            if isinstance(value, str) and (not self.choices or value in self.choices):
                return value
            raise InputError(
                f"{name} must be {' or '.join(self.choices) or 'text'}, not {value!r}", key=name
            )
        if isinstance(value, bool | str) or not math.isfinite(value):
            raise InputError(f"{name} must be a number, not {value!r}", key=name)
        if value < self.minimum:
            raise InputError(f"{name} must be at least {self.minimum:g}, not {value:g}", key=name)
        return round(value) if self.kind is int else float(value)


class DualPoint(NamedTuple):
    """An iterate, with the loss derivatives that a method has stored near it."""

    x: Floats  # (d,)
    derivatives: Floats  # (n,)
    mean: Floats  # (d,) the rows' mean, weighted by them


class Method(ABC):
    """The class says what a method supports. An instance is one run of it."""

    name: ClassVar[str]  # as written in a spec
    label: ClassVar[str] = ""  # as printed in figures
    source: ClassVar[str] = ""  # the paper and algorithm
    aliases: ClassVar[tuple[str, ...]] = ()
    # A method that declares none may branch on these two, so the default never grows.
    losses: ClassVar[tuple[LossName, ...]] = ("logistic", "squared")
    penalties: ClassVar[tuple[PenaltyName, ...]] = ("none",)
    engines: ClassVar[tuple[Engine, ...]] = ("threads",)  # the first is the default
    writes: ClassVar[tuple[Writes, ...]] = ()  # empty where the key has no bearing on the method
    sampling: ClassVar[tuple[Sampling, ...]] = ("uniform",)  # likewise
    serial: ClassVar[bool] = False
    on_server: ClassVar[bool] = False  # its workers send messages to a parameter server
    any_model: ClassVar[bool] = False  # it needs only gradients, so the model need not be linear
    extra_threads: ClassVar[int] = 0  # beside the `cores` workers, such as a master
    has_step: ClassVar[bool] = True  # False where `step_size` has no bearing on the method
    needs_l2: ClassVar[bool] = False
    exact: ClassVar[bool] = True  # False where a constant step stalls at a noise floor
    options: ClassVar[Mapping[str, Option]] = {}

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        """Allocate the state. `settings` come from `resolve`; `team` has the run's threads."""
        self.problem = problem
        self.settings = settings
        self.team = team
        self.step = float(settings.step_size)
        self.iteration = 0  # updates by all workers
        self.epoch = 0.0  # rows visited over n, full-gradient passes included
        self.overlap = Overlap(synchronous=worker_count(settings) + self.extra_threads == 1)
        self.simulated_time: float | None = None  # a simulated engine keeps its clock here
        # A simulated engine applies every event up to and including this time, and none later.
        # On reaching it, the engine sets `simulated_time` to it and stops the team.
        self.time_limit = math.inf
        self.finished = False  # set by a method that can get no further, which ends its run

    @abstractmethod
    def advance(self, epoch: float) -> None:
        """Work until `self.epoch` reaches `epoch`, returning early once `team.stopped` is set."""

    @abstractmethod
    def solution(self) -> Floats:
        """A copy of the current answer, in the problem's feature order."""

    def observe(self, x: Floats, objective: float) -> bool:
        """Hear the objective at x. True means that the method went back to an earlier iterate."""
        return False

    def dual_point(self) -> DualPoint | None:
        """What lets `solve` estimate the duality gap without a pass over the data, if anything."""
        return None

    def details(self) -> dict[str, float]:
        """Anything else that the run measured, for the `details` column."""
        return {}

    def engine_counts(self) -> dict[str, float]:
        """What the engine has counted so far, such as `steps`. Each is a column of the trace."""
        return {}

    def close(self) -> None:  # noqa: B027 (most methods hold nothing but arrays)
        """Release what garbage collection would not, such as worker processes."""

    def option(self, name: str) -> Any:
        return self.settings.options[name]

    @classmethod
    @abstractmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """A step that converges without a search."""

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """The step that the paper's theorem guarantees at an overlap of `settings.assumed_tau`."""
        raise InputError(
            f"{cls.name} has no theorem that gives a step; use step_size: auto", key="step_size"
        )

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float | None:
        """The largest overlap with a promise of linear speedup, up to the theorem's constants."""
        return None

    @classmethod
    def memory_needed(cls, problem: Problem, settings: Settings) -> int:
        """The bytes that a run allocates on top of the problem, roughly."""
        return 24 * problem.n + (64 + 8 * min(settings.cores, MAX_THREADS)) * problem.d

    @classmethod
    def check(cls, settings: Settings, loss: LossName, penalty: PenaltyName) -> None:
        """Refuse what the method does not support. This needs no data."""
        for key, value, supported in (
            ("loss", loss, cls.losses),
            ("penalty", penalty, cls.penalties),
            ("engine", settings.engine, cls.engines),
            ("writes", settings.writes, cls.writes),
            ("sampling", settings.sampling, cls.sampling),
        ):
            if supported and value not in supported:
                raise InputError(
                    f"{cls.name} does not support {key}: {value}; it takes {', '.join(supported)}",
                    key=key,
                )
        if cls.serial and settings.cores != 1:
            raise InputError(
                f"{cls.name} is serial: it takes cores: 1, not {settings.cores}", key="cores"
            )
        most = MAX_SIMULATED_CORES if settings.engine == "simulated" else MAX_THREADS
        if not 1 <= settings.cores <= most:
            raise InputError(
                f"cores must be from 1 to {most} on engine: {settings.engine}, "
                f"not {settings.cores}",
                key="cores",
            )
        step = settings.step_size
        if step not in ("auto", "theory") and (isinstance(step, str) or not 0 < step < math.inf):
            raise InputError(
                f"step_size must be a positive number, auto or theory, not {step}", key="step_size"
            )
        if step == "theory" and cls.theory_step.__func__ is Method.theory_step.__func__:  # type: ignore[attr-defined]
            raise InputError(
                f"{cls.name} has no theorem that gives a step; use step_size: auto", key="step_size"
            )
        cls._checked_options(settings.options)

    @classmethod
    def check_model(cls, settings: Settings, model: str) -> None:
        """What `check` does, for a model that is not linear."""
        if not cls.any_model:
            raise InputError(f"{cls.name} needs a linear model, not {model}", key="name")
        if settings.step_size == "theory":
            raise InputError(
                f"step_size: theory needs a linear model; give {model} a number", key="step_size"
            )
        cls.check(settings, cls.losses[0], "none")

    @classmethod
    def resolve(cls, problem: Any, settings: Settings) -> Settings:
        """The settings, checked, with every option present and a number as the step."""
        if isinstance(problem, Problem):
            cls.check(settings, problem.loss, problem.penalty.kind)
        else:
            cls.check_model(settings, problem.name)
            if settings.step_size == "auto":
                settings = dataclasses.replace(settings, step_size=GUESSED_STEP)
        if problem.l2 == 0 and (cls.needs_l2 or settings.step_size == "theory"):
            who = cls.name if cls.needs_l2 else "step_size: theory"
            raise InputError(f"{who} needs a strongly convex problem: set l2 above 0")
        settings = dataclasses.replace(settings, options=cls._checked_options(settings.options))
        if isinstance(settings.step_size, str):
            rule = cls.auto_step if settings.step_size == "auto" else cls.theory_step
            settings = dataclasses.replace(settings, step_size=float(rule(problem, settings)))
        return settings

    @classmethod
    def _checked_options(cls, given: Mapping[str, OptionValue]) -> dict[str, OptionValue]:
        for name in given.keys() - cls.options.keys():
            known = f"its options are {', '.join(cls.options)}" if cls.options else "it has none"
            raise InputError(
                f"{cls.name} has no option {name}; {hint(name, cls.options, known)}", key=name
            )
        return {name: option.checked(name, given.get(name)) for name, option in cls.options.items()}

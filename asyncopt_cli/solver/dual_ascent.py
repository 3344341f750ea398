"""Dual coordinate ascent, for wide problems with l2 above 0, and perhaps l1.

It takes the step of `sdca`, but keeps one word for each feature where the engines keep four, and
no thread races another. Each works on a copy of the weights, as if all the others moved with it,
and the copies are averaged (CoCoA+, Ma et al. 2015). No step or average can then lower the dual
objective, on any number of threads, and a seed gives the same bits every time.
"""

import bisect
import functools

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.problem.certificate import stored_gap
from asyncopt_cli.problem.gap import duality_gap
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.dual_epoch import Order, State, ascend, rounds, shuffled
from asyncopt_cli.solver.progress import Point, Progress, Steps, epochs_to

MOST_COPIES = 4  # each further copy shortens every step
_SHORTEST_RUN_BITS, _LONGEST_RUN_BITS = 2, 6  # consecutive rows are shuffled as one run ...
_FEWEST_RUNS = 2**11  # ... unless there are too few
_ROUND = 100_000  # entries that a thread visits, at least, between two averages
_MOST_ROUNDS = 256  # in an epoch
_TOUCHES = 8  # of a feature, at least, between two averages within an epoch
_RELAXATION = 1.5  # a step may leave out this factor of its row's norm; below 2 it still ascends
_SLOW = 0.25  # once an epoch leaves more of the slack than this, each is followed by revisits
_FEW, _REVISITED, _MOST_REVISITS = 0.2, 0.7, 32  # the first two are shares of the rows
_FIRST_RATIO = 1.5  # the gap over its estimate, until a check has measured that
_RESOLUTION = 1e-15  # of the objective: the smallest gap that the stored duals can show
_NOISE = 1e-29  # of the objective: a slack that rounding will soon stop from falling
_TRIAL, _PATIENCE = 8, 300  # after this many epochs, it gives up if it needs this many more


def _averaged(problem: Problem, workers: int) -> list[int]:
    """How many features to average after each round: the rarer one is, the less often.

    Some are averaged after every round, more after every second, and so on, and all after the last.
    """
    count = min(max(problem.nnz // (_ROUND * workers), 1), _MOST_ROUNDS)
    rising = problem.layout.counts[::-1]
    rarest = (_TOUCHES * count // (turn & -turn) for turn in range(1, count))
    return [*(problem.d - bisect.bisect_left(rising, rows) for rows in rarest), problem.d]


def _weights(problem: Problem, state: State) -> Floats:
    x: Floats = state.copies[0]
    return problem.prox(x, 1 / problem.l2) if state.l1 else x


class _Ascent:
    def __init__(self, progress: Progress) -> None:
        self.progress, problem = progress, progress.problem
        self.workers = min(progress.team.size, MOST_COPIES)
        bits = min((problem.n // _FEWEST_RUNS).bit_length() - 1, _LONGEST_RUN_BITS)
        self.run_bits = bits if bits >= _SHORTEST_RUN_BITS else 0
        self.averaged = _averaged(problem, self.workers)
        self.state = State(
            np.zeros(problem.n),
            np.zeros(problem.n),
            problem.layout.squared_norms,
            np.zeros((self.workers, problem.d)),
            self.workers / (problem.l2 * problem.n),
            _RELAXATION if self.workers > 1 else 1.0,
            problem.penalty.l1 / problem.l2,
        )

    def _visit(self, state: State, order: Order, averaged: list[int], rows: float) -> float:
        """Step on these many rows, with a thread for each copy. Returns their slacks' sum."""
        progress, problem, team = self.progress, self.progress.problem, self.progress.team
        shared = problem.rows, state, order, rounds(averaged, team.stop)
        total = sum(team.run(lambda worker: ascend(*shared, worker), len(state.copies)))
        progress.epoch += rows / problem.n
        progress.iteration += round(rows)
        return total

    def epoch(self, share: float) -> float:
        """Visit this share of the rows. Returns their mean slack, each taken before its step."""
        n = self.progress.problem.n
        order = shuffled(n, self.run_bits, share, self.progress.random)
        return self._visit(self.state, order, self.averaged, share * n) / (share * n)

    def revisit(self, mean_slack: float) -> None:
        """Go over the rows with more than the mean slack, again and again, if they are few.

        Under a small l2, a few nearly equal rows with different labels hold everything up. One
        thread takes them, since copies would shorten the very steps that are too short.
        """
        progress, n, copies = self.progress, self.progress.problem.n, self.state.copies
        worst = np.flatnonzero(self.state.slacks > mean_slack)
        share = min(_REVISITED, progress.goal.max_epochs - progress.epoch - 1)
        if not 0 < len(worst) <= min(_FEW, share) * n:
            return
        times = min(int(share * n / len(worst)), _MOST_REVISITS)
        rows = np.tile(progress.random.permutation(worst), times)
        gain = self.state.gain / self.workers
        alone = self.state._replace(copies=copies[:1], gain=gain, relaxation=_RELAXATION)
        self._visit(alone, Order(rows, 0), self.averaged, len(rows))
        copies[1:] = copies[0]

    def certified(self) -> Point:
        """The gap takes nothing on trust: a fresh pass relates the duals to the weights.

        The point may share its weights with the state, until `go_on` is called.
        """
        problem, team = self.progress.problem, self.progress.team
        x = _weights(problem, self.state)
        if self.progress.target > _RESOLUTION * problem.first_objective():
            return Point(x, *stored_gap(problem, x, self.state.duals, team))
        return Point(x, *duality_gap(problem, x, team))

    def go_on(self) -> None:
        self.state = self.state._replace(copies=self.state.copies.copy())


def _epochs_left(slacks: list[float], enough: float) -> float:
    """Until the slack is down to `enough`, at the rate of the later half of the epochs so far."""
    span = len(slacks) // 2
    return epochs_to(enough, slacks[-1 - span], slacks[-1], span)


def dual_ascent(progress: Progress, patient: bool = False) -> Steps:
    """Watch the slack that each epoch meets, and pay for a pass only when it promises success."""
    ascent, slacks, ratio, slow = _Ascent(progress), list[float](), _FIRST_RATIO, False
    while not progress.done:
        slacks.append(ascent.epoch(min(progress.goal.max_epochs - progress.epoch, 1.0)))
        # The slack was met during the epoch. The gap at its end is lower by about one epoch's fall.
        fall = min(slacks[-1] / slacks[-2], 1.0) if len(slacks) > 1 and slacks[-2] else 1.0
        estimate = slacks[-1] * fall
        promising = not estimate * ratio > progress.target
        left = _epochs_left(slacks, progress.target / ratio) if len(slacks) >= _TRIAL else 0
        stuck = left > _PATIENCE or estimate < _NOISE * progress.problem.first_objective()
        hopeless = stuck and (not patient or progress.at_floor)
        point = ascent.certified() if promising or hopeless or progress.spent else None
        progress.note(point, estimate)
        # Not a method of `ascent`: that cycle would keep the arrays alive after the solve.
        progress.current = functools.partial(_weights, progress.problem, ascent.state)
        yield
        if hopeless or progress.done or not estimate > 0:
            return
        if point:
            ratio = point.gap / estimate
            ascent.go_on()
        slow = slow or (len(slacks) > 1 and fall > _SLOW)
        if slow:
            ascent.revisit(slacks[-1])

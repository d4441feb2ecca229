"""Methods on shops that change, all meeting the same futures."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jsspjax.changing import state as statuses
from jsspjax.changing.building import Prepared, check_spread, objective_for, prepared
from jsspjax.changing.rollouts import FAILURES, Outcome, check_runs
from jsspjax.datasets.benchmarks import load_benchmark
from jsspjax.errors import InputError, located
from jsspjax.files import PathLike
from jsspjax.formats.options import warn
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.features import TIMETABLED, Feature, names_of, require_modelled
from jsspjax.problem.forecasts import JobForecast
from jsspjax.problem.instance import Instance, check_objective, problem_of, shop_of
from jsspjax.problem.objectives import Objective
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.solution import Solution
from jsspjax.problem.stream import Stream
from jsspjax.runtime.platforms import platform_for
from jsspjax.simulation import happened, timetabled
from jsspjax.simulation.contenders import Contender, Trial, contender_for, follower_of
from jsspjax.simulation.futures import Futures
from jsspjax.simulation.results import Cost, Run, Simulation, run_of
from jsspjax.solvers.entrants import Entrant, entrants_of
from jsspjax.solvers.methods import GivenMethods, parse_methods
from jsspjax.solvers.request import Stopwatch
from jsspjax.solvers.running import check_seed
from jsspjax.solvers.solve import schedule_from

if TYPE_CHECKING:
    from jsspjax.agents.agent import AnyAgent
    from jsspjax.agents.policy import Policy

AnyShop = Instance | Stream

DEFAULT_RUNS = 100
# Up to so many for each core are played on the CPU.
_CPU_RUNS = 64
MAX_COMPLETIONS = 200_000_000
"""Runs times jobs of one shop, all of which are held for its forecasts."""


def simulate(
    shops: AnyShop | PathLike | Iterable[Instance],
    methods: GivenMethods | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    objective: str | None = None,
    policy: Policy | PathLike | Sequence[Policy] | Mapping[str, Any] | None = None,
    plan: Solution | Schedule | PathLike | None = None,
    spread: float = 0,
    keep_first_runs: bool = False,
    on_progress: Callable[[float, str], None] | None = None,
    agent: AnyAgent | Sequence[AnyAgent] | None = None,
) -> Simulation:
    """Play shops in which jobs arrive, machines fail and work overruns, knowing only the past.

    Args:
        shops: An instance, several, a file or a folder; or a `Stream`, or `"stream"` for the
            default one.
        methods: As for `solve`. A rule or a policy decides whenever a machine is free. Any other
            method, such as `search:2000it`, plans what is known, and plans again as things happen.
            By default `greedy`, or none if there is a plan. A function of `(machines, view, key)`
            decides as in `changing.rollout`, and one of an instance plans. A dict gives names.
            A shop with people, transfer batches, ovens or a step's own rules takes only built-in
            rules and `random`, and its default is a rule that suits the objective.
        runs: Of each shop and method. By default 100, or 1 if nothing in the shops is drawn.
        seed: With a run's number, it decides that run's future for every method.
        objective: By default the makespan, or for a stream the flow time.
        policy: A policy, its file or its run folder. By default, the shipped one that fits.
            Several, and their seeds, are given as for `evaluate`.
        plan: A schedule or its file, to follow as the first method, `plan`. Each machine keeps
            its operations and their order, and starts each as soon as it can.
        spread: Gives each operation that has no `range` one from this share less than its
            duration to this share more, such as 0.3.
        keep_first_runs: For a stream, also keep each method's first run. If it is too long
            for that, a warning says how many of its jobs are kept.
        on_progress: Called, from any thread, with the share that is done and the method.
        agent: As for `evaluate`.

    Examples:
        >>> stream = jsspjax.Stream(utilisation=0.9, warm_up=50, jobs=200)
        >>> runs = jsspjax.simulate(stream, ["nondelay:FIFO", "nondelay:SPT"], runs=1).results
        >>> runs[1].mean_flow < runs[0].mean_flow
        True
    """
    check_seed(seed)
    listed = listed_shops(shops)
    chosen = objective_for(listed[0], objective)
    if runs is None:
        runs = DEFAULT_RUNS if spread or any(map(is_random, listed)) else 1
    check_runs(runs)
    check_spread(spread)
    instances = [shop for shop in listed if isinstance(shop, Instance)]
    if methods is None:
        is_timetabled = any(shop_of(instance).is_timetabled for instance in instances)
        usual = timetabled.default_rule(chosen) if is_timetabled else "greedy"
        methods = [usual] if plan is None else []
    parsed = parse_methods(methods)
    for instance in instances:
        if runs * instance.num_jobs > MAX_COMPLETIONS:
            raise InputError(
                f"{runs:,} runs of the {instance.num_jobs:,} jobs of {instance.name} are past the "
                f"limit of {MAX_COMPLETIONS:,} runs times jobs"
            )
    for method in parsed:
        method.check(instances, chosen)
    entrants, followers = entrants_of(parsed, policy, agent), []
    if plan is not None:
        if len(instances) != 1:
            raise InputError("a plan is for one shop, and not for a stream or for several shops")
        followed = schedule_from(instances[0], plan, "the plan")
        followers.append(follower_of(followed, platform_for(runs, _CPU_RUNS)))
    if not (entrants or followers):
        raise InputError("there is no method to simulate")

    trials = len(listed) * (len(followers) + len(entrants))
    simulator = _Simulator(chosen, seed, runs, spread, trials, on_progress)
    for place, shop in enumerate(listed):
        keeps_first = not place and (keep_first_runs or bool(instances))
        if isinstance(shop, Instance) and shop_of(shop).is_timetabled:
            simulator.play_timetabled(shop, followers, entrants, keeps_first=keeps_first)
        else:
            simulator.play(shop, followers, entrants, keeps_first=keeps_first)
    return simulator.simulation()


def listed_shops(shops: Any) -> list[AnyShop]:
    if isinstance(shops, Instance | Stream):
        return [shops]
    if isinstance(shops, str | os.PathLike):
        return [Stream()] if shops == "stream" else [*load_benchmark(shops)]
    listed = list(shops) if isinstance(shops, Iterable) else []
    if not listed or not all(isinstance(shop, Instance) for shop in listed):
        raise InputError("simulate takes an Instance, a list of them, a path or a Stream")
    return listed


def is_random(shop: AnyShop) -> bool:
    if isinstance(shop, Stream):
        return True
    problem = problem_of(shop)
    is_drawn = any(mode.range and mode.actual is None for mode in problem.columns.modes)
    return is_drawn or Feature.FAILURES in problem.features


class _Simulator:
    def __init__(
        self,
        objective: Objective,
        seed: int,
        runs: int,
        spread: float,
        trials: int,
        on_progress: Callable[[float, str], None] | None,
    ) -> None:
        self._objective, self._seed, self._runs, self._spread = objective, seed, runs, spread
        self._total, self._played = trials * runs, 0.0
        self._on_progress = on_progress or (lambda share, label: None)
        self._results: list[Run] = []
        self._jobs: list[JobForecast] = []
        self._first_runs: dict[str, Solution] = {}
        self._costs: dict[str, Cost] = {}
        self._compile_seconds = 0.0
        self._first_log: Any = None

    def simulation(self) -> Simulation:
        return Simulation(
            results=self._results,
            jobs=self._jobs,
            first_runs=self._first_runs,
            costs=self._costs,
            compile_seconds=self._compile_seconds,
        )

    def play(
        self,
        shop: AnyShop,
        followers: Sequence[Contender],
        entrants: list[Entrant],
        *,
        keeps_first: bool,
    ) -> None:
        stopwatch = Stopwatch()
        with stopwatch.compiling():
            free = prepared(shop, self._objective, self._spread, keeps_log=keeps_first)
            platform = platform_for(self._runs, _CPU_RUNS)
            others = [contender_for(one, free.shop, platform) for one in entrants]
            contenders = [*followers, *others]
            trials = [self._trial(shop, contender, free) for contender in contenders]
            pairs = list(zip(contenders, trials, strict=True))
            # All programs compile side by side, and before anything is timed.
            for future in [f for contender, trial in pairs for f in contender.compile_ahead(trial)]:
                future.result()
        self._compile_seconds += stopwatch.compile_seconds
        first_seeds: dict[str, int | None] = {}
        for contender, trial in pairs:
            is_first_seed = (
                first_seeds.setdefault(contender.label, contender.seed) == contender.seed
            )
            stopwatch = Stopwatch()
            outcomes, completions = contender.play(trial, stopwatch)
            name = shop.name if isinstance(shop, Instance) else "stream"
            if failed := np.flatnonzero(outcomes.status != statuses.FINISHED).tolist():
                cause = FAILURES[outcomes.status[failed[0]]]
                raise InputError(f"in run {failed[0]} of {name}, {contender.label} {cause}")
            seconds, counted = stopwatch.seconds, (outcomes.decisions, outcomes.operations)
            self._add_cost(contender.label, seconds, *(int(x.sum(dtype=np.int64)) for x in counted))
            self._compile_seconds += stopwatch.compile_seconds
            if isinstance(shop, Instance):
                ends = completions / trial.prepared.ticks_in_unit
                self._score_instance(shop, contender, ends, forecasts=is_first_seed)
            else:
                figures = (
                    outcomes.objective_value,
                    outcomes.makespan,
                    outcomes.mean_flow,
                    outcomes.mean_tardiness,
                )
                self._add_runs(name, contender, figures)
            if keeps_first and is_first_seed:
                self._keep_first_run(shop, contender, trial, seconds / self._runs)

    def play_timetabled(
        self,
        shop: Instance,
        followers: Sequence[Contender],
        entrants: list[Entrant],
        *,
        keeps_first: bool,
    ) -> None:
        features = problem_of(shop).features
        require_modelled(features, timetabled.MODELS, "the simulator", shop.name)
        check_objective(self._objective, shop)
        named = ", ".join(names_of(features & TIMETABLED))
        players: list[tuple[Contender | Entrant, timetabled.Player]] = [
            *((one, timetabled.follower_of(one.plan)) for one in followers if one.plan),
            *((one, timetabled.player_for(one.method, shop, named)) for one in entrants),
        ]
        futures = Futures(shop, self._spread, self._seed)
        for contender, player in players:
            stopwatch, completions, first = Stopwatch(), [], None
            for run in range(self._runs):
                with located(f"in run {run} of {shop.name}, {contender.label}"):
                    future = futures.of_run(run)
                    schedule = timetabled.played(shop, future, player, [self._seed, run, 1])
                completions.append(schedule.ends[shop_of(shop).lasts])
                first = first or schedule
                self._note(1, contender.label)
            seconds, started = stopwatch.seconds, self._runs * shop.num_operations
            self._add_cost(contender.label, seconds, started, started)
            self._score_instance(shop, contender, np.array(completions, float), forecasts=True)
            if keeps_first and first:
                self._keep(first, contender.label, seconds / self._runs, is_of_instance=True)

    def _add_cost(self, label: str, seconds: float, decisions: int, operations: int) -> None:
        before = self._costs.get(label, Cost(0, 0, 0))
        self._costs[label] = Cost(
            before.seconds + seconds, before.decisions + decisions, before.operations + operations
        )

    def _note(self, runs: float, label: str) -> None:
        self._played += runs
        self._on_progress(min(self._played / self._total, 1), label)

    def _trial(self, shop: AnyShop, contender: Contender, free: Prepared) -> Trial:
        own = free
        if contender.plan is not None:
            own = prepared(
                shop, self._objective, self._spread, units=placement_of(contender.plan).units
            )

        def keep(outcome: Outcome, numbers: np.ndarray) -> tuple:
            if numbers[0] == 0 and outcome.log is not None:
                self._first_log = jax.tree.map(lambda x: x[0], outcome.log)
            completions = None
            if isinstance(shop, Instance):
                completions = happened.completions_in(outcome.log, shop, own)
            return replace(outcome, log=None), completions

        return Trial(own, self._seed, self._runs, keep, partial(self._note, label=contender.label))

    def _score_instance(
        self,
        instance: Instance,
        contender: Contender | Entrant,
        completions: Any,
        *,
        forecasts: bool,
    ) -> None:
        problem, objective = problem_of(instance), self._objective
        shop, to_unit = problem.shop, problem.scale.to_unit
        due = np.inf if shop.due is None else np.where(shop.due < 0, np.inf, to_unit(shop.due))
        release, weight = to_unit(shop.releases), np.array([job.weight for job in problem.jobs])
        flow, tardiness = completions - release, np.maximum(completions - due, 0)
        excess = np.maximum(completions - objective.threshold(release, due), 0)
        makespan, costs = completions.max(axis=1), objective.job_cost(excess)
        value = objective.combine(weight * costs, makespan)
        self._add_runs(
            instance.name, contender, (value, makespan, flow.mean(axis=1), tardiness.mean(axis=1))
        )
        if not forecasts:
            return
        halves, most = np.quantile(completions, [0.5, 0.9], axis=0, method="inverted_cdf")
        columns = (x.tolist() for x in ((tardiness == 0).mean(axis=0), halves, most))
        rows = zip(instance.job_labels, *columns, strict=True)
        self._jobs += [JobForecast(instance.name, contender.label, *row) for row in rows]

    def _add_runs(self, name: str, contender: Contender | Entrant, figures: tuple) -> None:
        rows = np.stack(figures, axis=1).astype(np.float64).round(9).tolist()
        self._results += [
            run_of(contender.seed, name, contender.label, run, self._objective.name, *row)
            for run, row in enumerate(rows)
        ]

    def _keep_first_run(
        self, shop: AnyShop, contender: Contender, trial: Trial, seconds: float
    ) -> None:
        if isinstance(shop, Instance):
            schedule = happened.run_of_instance(shop, trial.prepared, self._first_log)
        else:
            schedule = happened.run_of_stream(shop, trial.prepared, self._first_log, self._seed)
            if (logged := trial.prepared.shop.logged[0]) < shop.warm_up + shop.jobs:
                warn(f"only the first {logged:,} jobs of a run are kept for schedules and pictures")
        self._keep(schedule, contender.label, seconds, is_of_instance=isinstance(shop, Instance))

    def _keep(
        self, schedule: Schedule, label: str, seconds: float, *, is_of_instance: bool
    ) -> None:
        has_forecast = is_of_instance and self._runs > 1
        self._first_runs[label] = Solution(
            instance=schedule.instance,
            method=label,
            schedule=schedule,
            lower_bound=lower_bound(schedule.instance, self._objective),
            seconds=seconds,
            objective=self._objective.name,
            forecast=tuple(self._jobs[-schedule.instance.num_jobs :]) if has_forecast else None,
        )

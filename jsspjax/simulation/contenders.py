"""How each method of the one table plays a changing shop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jsspjax.agents.shipped import shipped_dispatcher
from jsspjax.changing.building import Prepared
from jsspjax.changing.rollouts import Outcome, Player, kept_program, play_runs
from jsspjax.changing.shop import is_stream
from jsspjax.files import PathLike
from jsspjax.formats.options import warn
from jsspjax.problem.objectives import OBJECTIVES, Objective
from jsspjax.problem.schedule import Schedule
from jsspjax.runtime.platforms import Platform
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.simulation.dispatching import DispatchAtRandom, DispatchByRule
from jsspjax.simulation.following import FollowPlan, sequences_of
from jsspjax.solvers.methods import Method
from jsspjax.solvers.request import Request, Stopwatch

if TYPE_CHECKING:
    from jsspjax.agents.policy import Policy

Keep = Callable[[Outcome, np.ndarray], PyTree]


class Trial(NamedTuple):
    """Runs of one shop, which every method meets alike."""

    prepared: Prepared
    seed: int
    runs: int
    keep: Keep
    """What to keep of outcomes, which lead with the runs of these numbers."""
    on_progress: Callable[[float], object]
    """Gets the runs, or the share of one, that have just been played."""


class Dispatcher(NamedTuple):
    """It decides within compiled code."""

    label: str
    player: Player
    platform: Platform
    params: Callable[[Prepared], PyTree] = lambda prepared: None
    plan: Schedule | None = None

    def compile_ahead(self, trial: Trial) -> list[Any]:
        """The futures of the programs that `play` will call first."""
        first_call = trial._replace(keep=lambda *_: None, on_progress=lambda _: None)
        with compiling_ahead() as calls:
            self.play(first_call, Stopwatch())
        return [call.compiled for call in calls]

    def play(self, trial: Trial, stopwatch: Stopwatch) -> PyTree:
        shop = trial.prepared.shop
        if is_stream(shop) and shop.logged[0] and trial.runs > 1:
            # Only a stream's first run is looked at, and the logs of all could fill the memory.
            with stopwatch.compiling():
                self.play(trial._replace(runs=1, on_progress=lambda _: None), stopwatch)
            shop = replace(shop, logged=(0, 0))
        in_one_kernel = not self.platform.is_accelerator
        return play_runs(
            lambda turns: kept_program(self.player, self.platform, turns, in_one_kernel),
            shop,
            _key_of(trial.seed),
            self.params(trial.prepared),
            trial.runs,
            platform=self.platform,
            in_one_kernel=in_one_kernel,
            keep=lambda played, numbers: trial.keep(played[0], numbers),
            on_progress=trial.on_progress,
        )


class Replanner(NamedTuple):
    """It plans on the host, again and again."""

    label: str
    method: Method
    policy: Policy | PathLike | None
    plan: None = None

    def compile_ahead(self, trial: Trial) -> list[Any]:
        return []

    def play(self, trial: Trial, stopwatch: Stopwatch) -> PyTree:
        from jsspjax.simulation.rolling import play_rolling

        shop, kept, watches = trial.prepared.shop, [], []

        def request(instance: Any) -> Request:
            made = Request(instance, trial.seed, self.policy, objective=OBJECTIVES[shop.objective])
            watches.append(made.stopwatch)
            return made

        for run in range(trial.runs):
            shares = [0.0]

            def report(share: float, shares: list[float] = shares) -> None:
                trial.on_progress(share - shares[0])
                shares[0] = share

            outcome = play_rolling(shop, _key_of(trial.seed), run, self.method, request, report)
            report(1)
            as_batch = jax.tree.map(lambda x: np.asarray(x)[None], outcome)
            kept.append(trial.keep(as_batch, np.array([run])))
            stopwatch.compile_seconds += sum(watch.compile_seconds for watch in watches)
            watches.clear()
        return jax.tree.map(lambda *parts: np.concatenate(parts), *kept)


Contender = Dispatcher | Replanner


def _key_of(seed: int) -> Any:
    """`jax.random.key(seed)`, as data, which takes no compilation."""
    return np.array([0, seed], np.uint32)


def follower_of(plan: Schedule, platform: Platform) -> Dispatcher:
    player = Player(FollowPlan(), is_costly=False)
    return Dispatcher("plan", player, platform, partial(sequences_of, plan), plan)


def contender_for(
    method: Method, policy: Policy | PathLike | None, objective: Objective, platform: Platform
) -> Contender:
    if method.kind.dispatches_by == "rule":
        player = Player(DispatchByRule(method.arguments["name"]), is_costly=False)
        return Dispatcher(method.name, player, platform)
    if method.kind.dispatches_by == "chance":
        return Dispatcher(method.name, Player(DispatchAtRandom()), platform)
    if method.kind.dispatches_by == "policy":
        from jsspjax.agents.dispatch.agent import DispatchAgent, DispatchGreedily
        from jsspjax.agents.policy import Policy, load_policy

        source = shipped_dispatcher(objective) if policy in (None, "shipped") else policy
        loaded = source if isinstance(source, Policy) else load_policy(source)
        if isinstance(loaded.agent, DispatchAgent):
            _warn_of_another_objective(loaded, objective)
            params = jax.tree.map(np.asarray, loaded.params["actor"])
            player = Player(DispatchGreedily(loaded.agent, objective))
            return Dispatcher(method.name, player, platform, lambda _: params)
    return Replanner(method.name, method, _planning_policy(policy))


def _planning_policy(given: Policy | PathLike | None) -> Policy | PathLike | None:
    """A policy of changing shops makes no plan, so a search beside it starts from a shipped one."""
    if given in (None, "shipped"):
        return None
    from jsspjax.agents.dispatch.agent import DispatchAgent
    from jsspjax.agents.policy import Policy, load_policy

    policy = given if isinstance(given, Policy) else load_policy(given)
    return None if isinstance(policy.agent, DispatchAgent) else policy


def _warn_of_another_objective(policy: Policy, objective: Objective) -> None:
    trained_for = OBJECTIVES.get(policy.provenance.get("config", {}).get("objective"), objective)
    if shipped_dispatcher(trained_for) != shipped_dispatcher(objective):
        warn(f"the policy was trained for the objective {trained_for}, and not for {objective}")

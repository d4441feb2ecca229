"""How each method of the one table plays a changing shop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jsspjax.agents.shipped import shipped_dispatcher
from jsspjax.changing.building import Prepared
from jsspjax.changing.rollouts import Outcome, Player, kept_program, play_runs, plays_in_one_kernel
from jsspjax.changing.shop import ChangingShop, is_stream
from jsspjax.files import PathLike
from jsspjax.formats.options import warn
from jsspjax.problem.objectives import OBJECTIVES, Objective
from jsspjax.problem.schedule import Schedule
from jsspjax.runtime.platforms import Platform, cpu_platform
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.simulation.dispatching import DispatchAtRandom, DispatchByFormula, DispatchByRule
from jsspjax.simulation.following import FollowPlan, sequences_of
from jsspjax.solvers.entrants import Entrant
from jsspjax.solvers.formulas import Formula
from jsspjax.solvers.methods import Method
from jsspjax.solvers.own_functions import OwnChoice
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
    seed: int | None = None
    in_one_kernel: bool | None = True
    """Whether a CPU may compile it so. With None, that is worked out from its operations."""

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
        params, in_one_kernel = self.params(trial.prepared), self.in_one_kernel
        if in_one_kernel is None:
            in_one_kernel = plays_in_one_kernel(self.player, shop, params)
        in_one_kernel = bool(in_one_kernel and not self.platform.is_accelerator)
        return play_runs(
            lambda turns: kept_program(self.player, self.platform, turns, in_one_kernel),
            shop,
            key_of(trial.seed),
            params,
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
    seed: int | None = None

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

            outcome = play_rolling(shop, key_of(trial.seed), run, self.method, request, report)
            report(1)
            as_batch = jax.tree.map(lambda x: np.asarray(x)[None], outcome)
            kept.append(trial.keep(as_batch, np.array([run])))
            stopwatch.compile_seconds += sum(watch.compile_seconds for watch in watches)
            watches.clear()
        return jax.tree.map(lambda *parts: np.concatenate(parts), *kept)


Contender = Dispatcher | Replanner


def key_of(seed: int) -> Any:
    """`jax.random.key(seed)`, as data, which takes no compilation."""
    return np.array([0, seed], np.uint32)


def follower_of(plan: Schedule, platform: Platform) -> Dispatcher:
    player = Player(FollowPlan(), is_costly=False)
    return Dispatcher("plan", player, platform, partial(sequences_of, plan), plan)


def contender_for(entrant: Entrant, free: ChangingShop, platform: Platform) -> Contender:
    """`free` is a shop that it will play."""
    label, method, policy, seed = entrant
    if method.kind.dispatches_by == "rule":
        rule = method.arguments["rule"]
        if isinstance(rule, Formula):
            # Its loop has no fixed length, so an accelerator would wait at every turn.
            return Dispatcher(label, Player(DispatchByFormula()), cpu_platform(), lambda _: rule)
        return Dispatcher(label, Player(DispatchByRule(rule), is_costly=False), platform)
    if method.kind.dispatches_by == "chance":
        return Dispatcher(label, Player(DispatchAtRandom()), platform)
    if method.kind.dispatches_by == "function":
        return Dispatcher(label, Player(method.arguments["choose"]), platform, in_one_kernel=None)
    if not method.uses_policy:
        return Replanner(label, method, None)
    from jsspjax.agents.changing_agent import ChangingAgent
    from jsspjax.agents.policy import load_policy

    if method.kind.dispatches_by == "policy":
        policy = policy or load_policy(shipped_dispatcher(OBJECTIVES[free.objective]))
        if isinstance(policy.agent, ChangingAgent):
            return _dispatcher_of(label, policy, free, platform)._replace(seed=seed)
    # A policy of changing shops makes no plan, so a search beside it starts from a shipped one.
    plans = policy is not None and not isinstance(policy.agent, ChangingAgent)
    return Replanner(label, method, policy if plans else None, seed=seed)


def _dispatcher_of(
    label: str, policy: Policy, shop: ChangingShop, platform: Platform
) -> Dispatcher:
    from jsspjax.agents.configured import is_built_in
    from jsspjax.agents.policy import trained_for

    agent: Any = policy.agent
    objective = OBJECTIVES[shop.objective]
    learned = OBJECTIVES.get(trained_for(policy) or "", objective)
    if shipped_dispatcher(learned) != shipped_dispatcher(objective):
        warn(f"the policy was trained for the objective {learned}, and not for {objective}")
    if not is_built_in(agent):
        from jsspjax.agents.initialisation import check_agent

        check_agent(agent, shop, policy.params)
    params = jax.tree.map(np.asarray, policy.params["actor"])
    player = Player(greedy_choice(agent, objective))
    return Dispatcher(
        label, player, platform, lambda _: params, in_one_kernel=agent.fits_one_kernel
    )


@lru_cache(maxsize=16)
def greedy_choice(agent: Any, objective: Objective) -> Callable[..., Any]:
    """The same for all policies of an agent, so that they share a program."""
    from jsspjax.agents.changing_agent import DispatchGreedily
    from jsspjax.agents.configured import is_built_in

    choose = DispatchGreedily(agent, objective)
    return choose if is_built_in(agent) else OwnChoice(choose, type(agent).__name__)

"""Running methods on benchmarks."""

from __future__ import annotations

import hashlib
import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

from jsspjax.agents.shipped import shipped_name
from jsspjax.datasets.benchmarks import load_benchmark
from jsspjax.errors import InputError
from jsspjax.evaluation.batches import Batches, KeyedRequest
from jsspjax.evaluation.journal import Journal
from jsspjax.evaluation.results import Result, result_of
from jsspjax.files import PathLike
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.listing import content_of
from jsspjax.problem.objectives import MAKESPAN, Objective, objective_named
from jsspjax.problem.times import Time
from jsspjax.solvers.entrants import Entrant, entrants_of
from jsspjax.solvers.methods import GivenMethods, parse_methods
from jsspjax.solvers.request import Request
from jsspjax.solvers.running import check_seed, run_method

if TYPE_CHECKING:
    from jsspjax.agents.agent import AnyAgent
    from jsspjax.agents.policy import Policy

Protocol = Literal["own-time", "same-time", "same-makespan"]


class _BenchmarkInstance(NamedTuple):
    benchmark: str
    instance: Instance


def evaluate(
    benchmarks: PathLike | Instance | Iterable[PathLike | Instance] = "taillard",
    methods: GivenMethods = "greedy",
    *,
    policy: Policy | PathLike | Sequence[Policy] | Mapping[str, Any] | None = None,
    seed: int = 0,
    protocol: Protocol = "own-time",
    per_size: int | None = None,
    table: PathLike | None = None,
    journal: PathLike | None = None,
    on_result: Callable[[Result, float], None] | None = None,
    objective: str | Objective = "makespan",
    due_factor: float | str | None = None,
    agent: AnyAgent | Sequence[AnyAgent] | None = None,
) -> list[Result]:
    """Run every method on every instance.

    `greedy`, `sample:N` and the rules play the instances of one size as a batch.

    Args:
        benchmarks: Names or paths for `load_benchmark`, or instances.
        methods: As for `solve`, or functions; a dict gives them names. A function of an instance
            returns a solution, a schedule or start times. One of `(instance, state, key)` is played
            as by `env.rollout`.
        policy: One policy, or several by name. Each method that uses one runs with each. A list,
            or a folder from `train --seeds`, holds the seeds of one policy, and each is played.
        seed: Decides every random choice.
        protocol: How cpsat and milp are held to the first method. With `same-time` they
            get its time, and with `same-makespan` they stop once they match its value.
            Their own SECONDS is the most that they get.
        per_size: Take only the first so many instances of each size.
        table: A learned table for `adaptive`.
        journal: A file that results are saved to as they come, and taken from if there.
        on_result: Called with each result, and the share of the work that is done.
        objective: As for `solve`.
        due_factor: Gives each instance due dates, as `Instance.with_due_factor` does.
        agent: Your own agent, or several. Each policy file gets the one that it names.

    Examples:
        >>> results = jsspjax.evaluate("ta01-ta02", ["nondelay:MWKR", "random"])
        >>> [(result.instance, result.method) for result in results[:2]]
        [('ta01', 'nondelay:MWKR'), ('ta01', 'random')]
    """
    check_seed(seed)
    chosen = objective_named(objective)
    entrants = entrants_of(parse_methods(methods), policy, agent)
    if not entrants:
        raise InputError("there is no method to evaluate")
    _check_protocol(protocol, entrants)
    instances = _instances(benchmarks, per_size)
    if due_factor is not None:
        instances = [
            _BenchmarkInstance(name, one.with_due_factor(due_factor)) for name, one in instances
        ]
    for method in {entrant.method.name: entrant.method for entrant in entrants}.values():
        method.check([entry.instance for entry in instances], chosen)
    saved = Journal(Path(journal) if journal else None)
    settings: tuple = (seed, protocol, _table_fingerprint(table))
    if chosen is not MAKESPAN:
        settings += (chosen.name if chosen.is_built_in else uuid.uuid4().hex,)
    fingerprints = {(one.label, one.seed): _fingerprint(one) for one in entrants}
    digests = {
        id(entry): _digest(
            entry.benchmark, entry.instance.name, content_of(problem_of(entry.instance)), settings
        )
        for entry in instances
    }

    def key_of(entry: _BenchmarkInstance, entrant: Entrant, target: Time | None = None) -> str:
        label, method, _, policy_seed = entrant
        fingerprint = fingerprints[label, policy_seed]
        if method.uses_policy and not fingerprint:
            constraints = shop_of(entry.instance).constraints
            fingerprint = _shipped_fingerprint(shipped_name(chosen, constraints))
        if policy_seed is not None:
            label += f", seed {policy_seed}"
        return _digest(digests[id(entry)], label, fingerprint, method.seconds, target)

    batches = Batches()
    for place, entrant in enumerate(entrants):
        # A solver that is held to this method's time gets a whole one, not a share.
        if entrant.method.kind.plays_batches and (place or protocol == "own-time"):
            keyed = {key_of(entry, entrant): entry for entry in instances}
            tasks = [
                KeyedRequest(
                    key, benchmark, Request(instance, seed, entrant.policy, objective=chosen)
                )
                for key, (benchmark, instance) in keyed.items()
                if key not in saved.results
            ]
            batches.plan(entrant, tasks)

    results: list[Result] = []
    for entry in instances:
        pace: Result | None = None
        for entrant in entrants:
            method, target = entrant.method, None
            if pace and method.kind.is_exact and protocol == "same-time":
                method = method.with_seconds(min(pace.seconds, method.seconds or 0))
            elif pace and method.kind.is_exact and protocol == "same-makespan":
                target = pace.objective_value
            key = key_of(entry, entrant._replace(method=method), target)
            for done, result in batches.run_that_of(key):
                saved.add(done, result)
            if key not in saved.results:
                request = Request(
                    entry.instance,
                    seed,
                    entrant.policy,
                    table,
                    target=target,
                    objective=chosen,
                )
                solution = run_method(method, request)
                if solution.interrupted:
                    raise KeyboardInterrupt
                saved.add(key, result_of(solution, entry.benchmark, entrant))
            pace = pace or saved.results[key]
            results.append(saved.results[key])
            if on_result:
                on_result(results[-1], len(results) / len(instances) / len(entrants))
    return results


def _fingerprint(entrant: Entrant) -> str:
    """Of its policy. It is empty if each instance is left to the shipped one that fits."""
    if entrant.method.is_own:
        # Its code may have changed, so nothing is taken from a journal.
        return uuid.uuid4().hex
    if entrant.policy is None:
        return ""
    from jsspjax.agents.policy import fingerprint_of

    return fingerprint_of(entrant.policy)


@cache
def _shipped_fingerprint(name: str) -> str:
    from jsspjax.agents.policy import fingerprint_of, load_policy

    return fingerprint_of(load_policy(name))


def _check_protocol(protocol: str, entrants: list[Entrant]) -> None:
    if protocol not in get_args(Protocol):
        raise InputError(f"the protocols are {', '.join(get_args(Protocol))}, not {protocol!r}")
    if protocol != "own-time" and not any(c.method.kind.is_exact for c in entrants[1:]):
        raise InputError(f"{protocol} needs cpsat or milp after the method that sets the pace")


def _instances(
    benchmarks: PathLike | Instance | Iterable[PathLike | Instance], per_size: int | None
) -> list[_BenchmarkInstance]:
    if per_size is not None and per_size < 1:
        raise InputError(f"--per-size must be 1 or more, not {per_size}")
    if isinstance(benchmarks, str | os.PathLike | Instance):
        benchmarks = [benchmarks]
    sets: dict[str, list[Instance]] = {}
    for source in benchmarks:
        if isinstance(source, Instance):
            sets.setdefault("instances", []).append(source)
        else:
            short = Path(source).name or str(source)
            sets[str(source) if short in sets else short] = load_benchmark(source)
    chosen = []
    taken: Counter[tuple[str, int, int]] = Counter()
    for name, instances in sets.items():
        for instance in instances:
            size = (name, instance.num_jobs, instance.num_machines)
            taken[size] += 1
            if per_size is None or taken[size] <= per_size:
                chosen.append(_BenchmarkInstance(name, instance))
    if not chosen:
        raise InputError("there is no instance to evaluate on")
    return chosen


def _table_fingerprint(path: PathLike | None) -> str:
    if path is None:
        return ""
    from jsspjax.solvers.adaptive.table import load_table

    return _digest([column.tolist() for column in load_table(path)])


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]

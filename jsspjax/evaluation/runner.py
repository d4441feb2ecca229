"""Running methods on benchmarks."""

from __future__ import annotations

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

from jsspjax.agents.shipped import shipped_name
from jsspjax.datasets.benchmarks import load_benchmark
from jsspjax.errors import InputError
from jsspjax.evaluation.batches import Batches, KeyedRequest
from jsspjax.evaluation.journal import Journal
from jsspjax.evaluation.results import Result, result_of
from jsspjax.files import PathLike
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.listing import content_of
from jsspjax.problem.objectives import MAKESPAN, objective_named
from jsspjax.problem.times import Time
from jsspjax.solvers.methods import Method, parse_method
from jsspjax.solvers.request import Request
from jsspjax.solvers.solve import check_seed, run_method

if TYPE_CHECKING:
    from jsspjax.agents.policy import Policy

Protocol = Literal["own-time", "same-time", "same-makespan"]


class _BenchmarkInstance(NamedTuple):
    benchmark: str
    instance: Instance


class _Contender(NamedTuple):
    label: str
    method: Method
    policy: Policy | None = None
    fingerprint: str = ""


def evaluate(
    benchmarks: PathLike | Instance | Iterable[PathLike | Instance] = "taillard",
    methods: str | Sequence[str] = "greedy",
    *,
    policy: Policy | PathLike | Mapping[str, Policy | PathLike] | None = None,
    seed: int = 0,
    protocol: Protocol = "own-time",
    per_size: int | None = None,
    table: PathLike | None = None,
    journal: PathLike | None = None,
    on_result: Callable[[Result, float], None] | None = None,
    objective: str = "makespan",
    due_factor: float | str | None = None,
) -> list[Result]:
    """Run every method on every instance.

    `greedy`, `sample:N` and the rules play the instances of one size as a batch.

    Args:
        benchmarks: Names or paths for `load_benchmark`, or instances.
        methods: As for `solve`.
        policy: One policy, or several by name. Each method that uses one runs with each.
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

    Examples:
        >>> results = jsspjax.evaluate("ta01-ta02", ["nondelay:MWKR", "random"])
        >>> [(result.instance, result.method) for result in results[:2]]
        [('ta01', 'nondelay:MWKR'), ('ta01', 'random')]
    """
    check_seed(seed)
    chosen = objective_named(objective)
    contenders = _contenders([methods] if isinstance(methods, str) else methods, policy)
    _check_protocol(protocol, contenders)
    instances = _instances(benchmarks, per_size)
    if due_factor is not None:
        instances = [
            _BenchmarkInstance(name, one.with_due_factor(due_factor)) for name, one in instances
        ]
    for method in {contender.method.name: contender.method for contender in contenders}.values():
        method.check([entry.instance for entry in instances], chosen)
    saved = Journal(Path(journal) if journal else None)
    settings: tuple = (seed, protocol, _table_fingerprint(table))
    if chosen is not MAKESPAN:
        settings += (objective,)

    def key_of(entry: _BenchmarkInstance, contender: _Contender, target: Time | None = None) -> str:
        content = _digest(
            entry.benchmark, entry.instance.name, content_of(problem_of(entry.instance)), settings
        )
        label, method, _, fingerprint = contender
        if method.uses_policy and not fingerprint:
            has_features = bool(shop_of(entry.instance).constraints)
            fingerprint = _shipped_fingerprint(shipped_name(chosen, has_features=has_features))
        return _digest(content, label, fingerprint, method.seconds, target)

    batches = Batches()
    for place, contender in enumerate(contenders):
        # A solver that is held to this method's time gets a whole one, not a share.
        if contender.method.kind.plays_batches and (place or protocol == "own-time"):
            keyed = {key_of(entry, contender): entry for entry in instances}
            tasks = [
                KeyedRequest(
                    key, benchmark, Request(instance, seed, contender.policy, objective=chosen)
                )
                for key, (benchmark, instance) in keyed.items()
                if key not in saved.results
            ]
            batches.plan(contender.method, contender.label, tasks)

    results: list[Result] = []
    for entry in instances:
        pace: Result | None = None
        for contender in contenders:
            method, target = contender.method, None
            if pace and method.kind.is_exact and protocol == "same-time":
                method = method.with_seconds(min(pace.seconds, method.seconds or 0))
            elif pace and method.kind.is_exact and protocol == "same-makespan":
                target = pace.objective_value
            key = key_of(entry, contender._replace(method=method), target)
            for done, result in batches.run_that_of(key):
                saved.add(done, result)
            if key not in saved.results:
                request = Request(
                    entry.instance,
                    seed,
                    contender.policy,
                    table,
                    target=target,
                    objective=chosen,
                )
                solution = run_method(method, request)
                if solution.interrupted:
                    raise KeyboardInterrupt
                saved.add(key, result_of(solution, entry.benchmark, contender.label))
            pace = pace or saved.results[key]
            results.append(saved.results[key])
            if on_result:
                on_result(results[-1], len(results) / len(instances) / len(contenders))
    return results


def method_labels(methods: Sequence[str], policy_names: Sequence[str]) -> list[str]:
    """What the results will call each method, with each of several policies."""
    return [label for text in methods for label in _labels(parse_method(text), policy_names)]


def _labels(method: Method, policy_names: Sequence[str]) -> list[str]:
    if method.uses_policy and len(policy_names) > 1:
        return [f"{method.name}[{name}]" for name in policy_names]
    return [method.name]


def _contenders(
    texts: Sequence[str], given: Policy | PathLike | Mapping[str, Policy | PathLike] | None
) -> list[_Contender]:
    methods = [parse_method(text) for text in dict.fromkeys(texts)]
    if not methods:
        raise InputError("there is no method to evaluate")
    policies: dict[str, tuple[Policy | None, str]] = {}
    if given or any(method.uses_policy for method in methods):
        named = given if isinstance(given, Mapping) and given else {"": given or None}
        policies = {name: _with_fingerprint(p) for name, p in named.items()}  # type: ignore[arg-type]
    contenders = []
    for method in methods:
        if not method.uses_policy:
            contenders.append(_Contender(method.name, method))
            continue
        for label, policy in zip(_labels(method, list(policies)), policies.values(), strict=True):
            contenders.append(_Contender(label, method, *policy))
    return contenders


def _with_fingerprint(given: Policy | PathLike | None) -> tuple[Policy | None, str]:
    """None leaves each instance to the shipped policy that fits it."""
    from jsspjax.agents.policy import Policy, fingerprint_of, load_policy

    if given in (None, "shipped"):
        return None, ""
    policy = given if isinstance(given, Policy) else load_policy(given)
    return policy, fingerprint_of(policy)


@cache
def _shipped_fingerprint(name: str) -> str:
    return _with_fingerprint(name)[1]


def _check_protocol(protocol: str, contenders: list[_Contender]) -> None:
    if protocol not in get_args(Protocol):
        raise InputError(f"the protocols are {', '.join(get_args(Protocol))}, not {protocol!r}")
    if protocol != "own-time" and not any(c.method.kind.is_exact for c in contenders[1:]):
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

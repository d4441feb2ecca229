"""The one table of methods. Naming a method imports nothing heavy; running it does."""

from __future__ import annotations

import math
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from jsspjax.errors import InputError, import_extra, located
from jsspjax.problem.classic_view import left_out, warn_of_left_out
from jsspjax.problem.features import CLASSIC, REAL_SHOP, Feature
from jsspjax.problem.instance import Instance, check_objective, require_due_dates
from jsspjax.problem.objectives import Objective
from jsspjax.solvers.priorities import RULES
from jsspjax.solvers.request import Answer, Batch, Request

Arguments = dict[str, Any]

_MAX_COUNT = 10**12
_MAX_WORKERS = 1024


def _count(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 14 and 0 < int(text) <= _MAX_COUNT):
        raise InputError(f"{text!r} is not a whole number above 0")
    return int(text)


def _seconds(text: str) -> Arguments:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 1e9:
        raise InputError(f"{text!r} is not a number of seconds above 0")
    return {"seconds": seconds}


def _seconds_and_workers(text: str) -> Arguments:
    """`10x8` is ten seconds with eight workers."""
    seconds, has_workers, workers = text.partition("x")
    if has_workers and _count(workers) > _MAX_WORKERS:
        raise InputError(f"the most workers is {_MAX_WORKERS}")
    return _seconds(seconds) | ({"workers": int(workers)} if has_workers else {})


def _search_budget(text: str) -> Arguments:
    return {"iterations": _count(text[:-2])} if text.endswith("it") else _seconds(text)


def _rule(text: str) -> Arguments:
    if text.upper() not in RULES:
        raise InputError(f"there is no rule {text!r}; the rules are {', '.join(RULES)}")
    return {"name": text.upper(), "nondelay": False}


def _nondelay(text: str) -> Arguments:
    return _rule(text) | {"nondelay": True}


def _rollouts(text: str) -> Arguments:
    return {"rollouts": _count(text) if text else 1}


def _beam(text: str) -> Arguments:
    return _rollouts(text) | {"is_beam": True}


def _rows(text: str) -> Arguments:
    return {"rows": _count(text or "100")}


class MethodKind(NamedTuple):
    usage: str
    function: str
    """As module:name within this package."""
    arguments: Callable[[str], Arguments]
    models: frozenset[Feature]
    """It plans without any other feature, says so, and proves nothing."""
    takes_start: bool = False
    uses_policy: bool = False
    is_exact: bool = False
    dispatches_by: Literal["rule", "chance", "policy"] | None = None
    """How it decides for a free machine of a changing shop. With None it plans, again and again."""

    @property
    def plays_batches(self) -> bool:
        """Whether its function takes several requests and plans batches, and not one to answer."""
        return ":plan_" in self.function


_SAMPLING, _RULES = "sampling:plan_sampling", "rules:plan_rule"
KINDS = {
    "greedy": MethodKind(
        "greedy", _SAMPLING, _rollouts, REAL_SHOP, uses_policy=True, dispatches_by="policy"
    ),
    "sample": MethodKind("sample:N", _SAMPLING, _rollouts, REAL_SHOP, uses_policy=True),
    "beam": MethodKind("beam:N", _SAMPLING, _beam, REAL_SHOP, uses_policy=True),
    "search": MethodKind(
        "search:SECONDS",
        "search.solving:solve_by_search",
        _search_budget,
        REAL_SHOP,
        takes_start=True,
        uses_policy=True,
    ),
    "rule": MethodKind("rule:NAME", _RULES, _rule, REAL_SHOP, dispatches_by="rule"),
    "nondelay": MethodKind("nondelay:NAME", _RULES, _nondelay, REAL_SHOP, dispatches_by="rule"),
    "random": MethodKind(
        "random", "random_choice:solve_at_random", lambda _: {}, REAL_SHOP, dispatches_by="chance"
    ),
    "cpsat": MethodKind(
        "cpsat:SECONDS",
        "cpsat:solve_with_cpsat",
        _seconds_and_workers,
        REAL_SHOP,
        takes_start=True,
        is_exact=True,
    ),
    "milp": MethodKind(
        "milp:SECONDS", "milp:solve_with_milp", _seconds, CLASSIC, takes_start=True, is_exact=True
    ),
    "adaptive": MethodKind("adaptive[:ROWS]", "adaptive.vote:solve_adaptively", _rows, CLASSIC),
}
USAGE = ", ".join(kind.usage for kind in KINDS.values())


@dataclass(frozen=True)
class Method:
    name: str
    kind: MethodKind
    arguments: Arguments
    start: Method | None = None
    """What makes the schedule that this method starts from."""

    @property
    def uses_policy(self) -> bool:
        return self.start.uses_policy if self.start else self.kind.uses_policy

    @property
    def seconds(self) -> float | None:
        """The time limit, if there is one."""
        return self.arguments.get("seconds")

    def with_seconds(self, seconds: float) -> Method:
        return replace(self, arguments=self.arguments | {"seconds": seconds})

    def check(self, instances: Sequence[Instance], objective: Objective) -> None:
        """Refuse what it cannot do, and say once what it leaves out."""
        for instance in instances:
            check_objective(objective, instance)
            for method in (self, self.start):
                rule = RULES.get(method.arguments.get("name", "")) if method else None
                if method and rule and rule.needs_due_dates:
                    require_due_dates(instance, method.name)
        warn_of_left_out(self.name, instances, objective, self.kind.models)

    def run(self, request: Request) -> Answer:
        first = Answer(None)
        if self.start:
            first = self.start.run(request)
            if first.interrupted or first.schedule is None:
                return first
            request = replace(request, start=first.schedule)
        with request.stopwatch.compiling():
            function = self._function()
            if self.kind.plays_batches:
                (batch,) = self.plan([request])
                batch.wait()
        answer: Answer = (
            batch.run()[0] if self.kind.plays_batches else function(request, **self.arguments)
        )
        is_whole = not left_out(request.instance, request.objective, self.kind.models)
        bound = max(answer.lower_bound if is_whole else 0, first.lower_bound)
        return answer._replace(lower_bound=bound, policy=answer.policy or first.policy)

    def plan(self, requests: Sequence[Request]) -> list[Batch]:
        """For a method that plays batches. The requests differ only in their instances."""
        return self._function()(requests, **self.arguments)

    def _function(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(f"jsspjax.solvers.{self.kind.function}")


def parse_method(text: str) -> Method:
    """`KIND[:ARGUMENT][@START]`, where START is another method."""
    own, has_start, start = str(text).strip().partition("@")
    name, has_argument, argument = own.partition(":")
    kind = KINDS.get(name.lower())
    if kind is None:
        raise InputError(f"there is no method {own!r}; the methods are {USAGE}")
    if (has_argument and ":" not in kind.usage) or (
        not argument and f"{name.lower()}:" in kind.usage
    ):
        raise InputError(f"the method {own!r} is written {kind.usage}")
    if has_start and not kind.takes_start:
        raise InputError(f"{text}: only search, cpsat and milp can start from another method")
    if kind.is_exact:
        import_extra("ortools", extra="solvers", purpose=name)
    with located(own):
        arguments = kind.arguments(argument.strip())
    return Method(text.strip(), kind, arguments, parse_method(start) if has_start else None)

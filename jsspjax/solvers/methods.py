"""The one table of methods. Naming a method imports nothing heavy; running it does."""

from __future__ import annotations

import inspect
import math
import pkgutil
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from jsspjax.errors import InputError, import_extra, located
from jsspjax.own_code import name_of
from jsspjax.problem.classic_view import left_out, warn_of_left_out
from jsspjax.problem.features import CLASSIC, REAL_SHOP, TIMETABLED, Feature
from jsspjax.problem.instance import Instance, check_objective, require_due_dates
from jsspjax.problem.job_cost import require_built_in
from jsspjax.problem.objectives import Objective
from jsspjax.solvers.formulas import NAMES, Formula, parse_formula
from jsspjax.solvers.own_functions import OwnChoice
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
    if text.upper() in RULES:
        return {"rule": text.upper(), "nondelay": False}
    if re.fullmatch(r"[^\W\d]\w*", text) and text not in NAMES:
        raise InputError(
            f"there is no rule {text!r}; the rules are {', '.join(RULES)}, "
            f"and formulas of {', '.join(NAMES)}"
        )
    return {"rule": parse_formula(text), "nondelay": False}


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
    dispatches_by: Literal["rule", "chance", "policy", "function"] | None = None
    """How it decides for a free machine of a changing shop. With None it plans, again and again."""

    @property
    def plays_batches(self) -> bool:
        """Whether its function takes several requests and plans batches, and not one to answer."""
        return ":plan_" in self.function


_EVERY_SHOP = REAL_SHOP | TIMETABLED
_SAMPLING, _RULES = "sampling:plan_sampling", "rules:plan_rule"
KINDS = {
    "greedy": MethodKind(
        "greedy", _SAMPLING, _rollouts, _EVERY_SHOP, uses_policy=True, dispatches_by="policy"
    ),
    "sample": MethodKind("sample:N", _SAMPLING, _rollouts, _EVERY_SHOP, uses_policy=True),
    "beam": MethodKind("beam:N", _SAMPLING, _beam, _EVERY_SHOP, uses_policy=True),
    "search": MethodKind(
        "search:SECONDS",
        "search.solving:solve_by_search",
        _search_budget,
        _EVERY_SHOP,
        takes_start=True,
        uses_policy=True,
    ),
    "rule": MethodKind("rule:NAME|FORMULA", _RULES, _rule, _EVERY_SHOP, dispatches_by="rule"),
    "nondelay": MethodKind(
        "nondelay:NAME|FORMULA", _RULES, _nondelay, _EVERY_SHOP, dispatches_by="rule"
    ),
    "random": MethodKind(
        "random", "random_choice:solve_at_random", lambda _: {}, _EVERY_SHOP, dispatches_by="chance"
    ),
    "cpsat": MethodKind(
        "cpsat:SECONDS",
        "cpsat:solve_with_cpsat",
        _seconds_and_workers,
        _EVERY_SHOP,
        takes_start=True,
        is_exact=True,
    ),
    "milp": MethodKind(
        "milp:SECONDS", "milp:solve_with_milp", _seconds, CLASSIC, takes_start=True, is_exact=True
    ),
    "adaptive": MethodKind("adaptive[:ROWS]", "adaptive.vote:solve_adaptively", _rows, CLASSIC),
}
USAGE = ", ".join(kind.usage for kind in KINDS.values())
# Python functions, by how many arguments they take.
_OWN_KINDS = {
    1: MethodKind("(instance)", "own_functions:solve_by_function", lambda _: {}, _EVERY_SHOP),
    3: MethodKind(
        "(instance, state, key) or (machines, view, key)",
        "rules:plan_choice",
        lambda _: {},
        _EVERY_SHOP,
        dispatches_by="function",
    ),
}
GivenMethod = str | Callable[..., Any]
GivenMethods = GivenMethod | Iterable[GivenMethod] | Mapping[str, GivenMethod]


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
    def is_own(self) -> bool:
        """Whether it runs a user's function."""
        return self.kind in _OWN_KINDS.values()

    @property
    def needs_due_dates(self) -> bool:
        rule = self.arguments.get("rule")
        if isinstance(rule, Formula):
            return bool(rule.needs_due_dates)
        return rule is not None and RULES[rule].needs_due_dates

    @property
    def seconds(self) -> float | None:
        """The time limit, if there is one."""
        return self.arguments.get("seconds")

    def with_seconds(self, seconds: float) -> Method:
        return replace(self, arguments=self.arguments | {"seconds": seconds})

    def check(self, instances: Sequence[Instance], objective: Objective) -> None:
        """Refuse what it cannot do, and say once what it leaves out."""
        if self.kind.is_exact:
            require_built_in(objective, self.name)
        for instance in instances:
            check_objective(objective, instance)
            for method in (self, self.start):
                if method and method.needs_due_dates:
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
        bound = max(answer.lower_bound if is_whole else -math.inf, first.lower_bound)
        return answer._replace(lower_bound=bound, policy=answer.policy or first.policy)

    def plan(self, requests: Sequence[Request]) -> list[Batch]:
        """For a method that plays batches. The requests differ only in their instances."""
        return self._function()(requests, **self.arguments)

    def _function(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(f"jsspjax.solvers.{self.kind.function}")


def parse_methods(given: GivenMethods) -> list[Method]:
    """Each once. A dict gives them their names."""
    if isinstance(given, Mapping):
        return [replace(parse_method(one), name=str(name)) for name, one in given.items()]
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    methods: dict[str, Method] = {}
    for method in map(parse_method, dict.fromkeys(listed)):
        if method.is_own and method.name in methods:
            raise InputError(f"two methods are called {method.name}: name them in a dict")
        methods[method.name] = method
    return list(methods.values())


def _of_function(function: Callable[..., Any]) -> Method:
    name, parameters = name_of(function), inspect.signature(function).parameters.values()
    count = sum(one.default is one.empty and one.kind < one.VAR_POSITIONAL for one in parameters)
    if count not in _OWN_KINDS:
        forms = ", or ".join(kind.usage for kind in _OWN_KINDS.values())
        raise InputError(f"as a method, {name} must take {forms}")
    if count == 1:
        return Method(name, _OWN_KINDS[count], {"function": function, "label": name})
    return Method(name, _OWN_KINDS[count], {"choose": OwnChoice(function, name)})


def parse_method(text: GivenMethod) -> Method:
    """`KIND[:ARGUMENT][@START]`, where START is another method; or a function."""
    if callable(text):
        return _of_function(text)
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
    with located(own if len(own) <= 120 else f"{own[:100]}..."):
        arguments = kind.arguments(argument.strip())
    return Method(text.strip(), kind, arguments, parse_method(start) if has_start else None)

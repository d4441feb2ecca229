"""A board's scenarios. An edit gets the repaired plan at once, and the searched one soon after."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from string import ascii_uppercase
from typing import Any, Literal, NamedTuple

from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.formats.edits import Edit, with_edits
from jsspjax.formats.moments import Length, Moment, moment_in
from jsspjax.formats.naming import ShopNames
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.schedules.writing import write_schedule
from jsspjax.planning.promising import Enquiry, Promise, promised
from jsspjax.problem.instance import Instance, date_at, problem_of, show_moment
from jsspjax.problem.objectives import Objective
from jsspjax.problem.pins import Pin, with_pins
from jsspjax.problem.replanning import EarlierPlan, Replanning
from jsspjax.problem.solution import Solution
from jsspjax.solvers.again import move_cost_for, repaired_at_once, replanning, run_again
from jsspjax.solvers.methods import Method, parse_method
from jsspjax.solvers.request import Request
from jsspjax.solvers.solve import DEFAULT_METHOD
from jsspjax.web.folder import ScenarioFiles, scenario_names

_REPAIR = replace(parse_method(DEFAULT_METHOD), name="repaired")
_WARMING = parse_method("search:0.1")


class SharedSettings(NamedTuple):
    """What all scenarios share."""

    shop: Instance
    now: Moment
    freeze: Length | None
    objective: Objective
    method: Method
    options: ReadOptions


@dataclass
class BoardScenario:
    files: ScenarioFiles
    edits: list[Edit] = field(default_factory=list)
    solution: Solution | None = None
    again: Replanning | None = None
    move_cost: float = 0
    version: int = 0
    """It grows with each plan that is shown."""
    progress: tuple[float, float | None] | None = None
    """While a search runs: its share of the time, and the best value."""
    error: str = ""
    offer: tuple[Enquiry, Promise] | None = None


class _OutdatedError(Exception):
    """The scenario has changed since its search began."""


class Scenarios:
    def __init__(
        self, folder: Path, terms: SharedSettings, plan: PathLike | None, edits: list[Edit]
    ) -> None:
        self._folder, self.terms, self.lock = folder, terms, threading.RLock()
        # A search uses every core, so they take turns.
        self._worker = ThreadPoolExecutor(1)
        self.by_name: dict[str, BoardScenario] = {}
        if not scenario_names(folder):
            ScenarioFiles(folder / "A").write_edits(edits)
        for name in scenario_names(folder):
            self._open(name, plan)
        self._worker.submit(self._warm_up, self.by_name[min(self.by_name)])

    def close(self) -> None:
        with self.lock:
            for scenario in self.by_name.values():
                scenario.version += 1
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _open(self, name: str, first_plan: PathLike | None = None) -> None:
        scenario = self.by_name.setdefault(name, BoardScenario(ScenarioFiles(self._folder / name)))
        keep = scenario.files.plan if scenario.files.plan.exists() else first_plan
        with self.lock:
            scenario.version += 1
            scenario.solution, scenario.progress = None, None
            try:
                scenario.edits = scenario.files.read_edits()
                self._show(scenario, self._replanning(scenario.edits, keep))
            except InputError as error:
                scenario.error = str(error)

    def _replanning(self, edits: list[Edit], keep: PathLike | None) -> Replanning:
        terms = self.terms
        shop = with_edits(terms.shop, edits)
        terms.method.check([shop], terms.objective)
        again = replanning(shop, keep, terms.now, terms.options, terms.freeze if keep else None)
        return again or Replanning(shop, 0, EarlierPlan({}))

    def _show(
        self,
        scenario: BoardScenario,
        again: Replanning,
        edits: list[Edit] | None = None,
        *,
        search: Literal["if changed", "always", "freely", "never"] = "if changed",
    ) -> None:
        """With `edits`, it is a step that can be undone. They are kept if they allow a plan."""
        objective, solution, is_unchanged, cost = self.terms.objective, None, False, 0.0
        if again.earlier.places:
            cost = move_cost_for(again, objective, None)
            solution, is_unchanged = repaired_at_once(_REPAIR, objective, again, cost)
            solution = replace(solution, method="kept") if is_unchanged else solution
        if edits is not None:
            scenario.files.remember()
            scenario.files.write_edits(edits)
            scenario.edits = edits
        scenario.again, scenario.move_cost = again, 0 if search == "freely" else cost
        self._publish(scenario, solution)
        if search != "never" and not (is_unchanged and search == "if changed"):
            scenario.progress = (0, None)
            self._worker.submit(self._search, scenario, again, scenario.version)

    def _publish(self, scenario: BoardScenario, solution: Solution | None) -> None:
        scenario.solution, scenario.progress, scenario.offer, scenario.error = (
            solution,
            None,
            None,
            "",
        )
        scenario.version += 1
        if solution:
            write_schedule(solution, scenario.files.plan)

    def _search(self, scenario: BoardScenario, again: Replanning, version: int) -> None:
        method = self.terms.method

        def on_progress(seconds: float, value: float | None) -> None:
            with self.lock:
                if scenario.version == version:
                    scenario.progress = (min(seconds / (method.seconds or 1), 1), value)
                elif not (seconds and method.kind.is_exact):
                    raise _OutdatedError

        try:
            on_progress(0, None)
            request = Request(
                again.instance, objective=self.terms.objective, on_progress=on_progress
            )
            solution = run_again(method, request, again, scenario.move_cost, is_forced=True)
            with self.lock:
                if scenario.version == version:
                    self._publish(scenario, solution)
        except _OutdatedError:
            pass
        except Exception as error:
            # In this thread nobody else would hear of it.
            with self.lock:
                if scenario.version == version:
                    scenario.progress, scenario.error = None, f"the search failed: {error}"

    def _warm_up(self, scenario: BoardScenario) -> None:
        """Compile what the first edit will need. A pin needs other programs than the plain shop."""
        with self.lock:
            if (solution := scenario.solution) is None or solution.schedule is None:
                return
            again, last = (
                self._replanning(scenario.edits, scenario.files.plan),
                int(solution.schedule.starts.argmax()),
            )
        row = solution.operations[last]
        shops = [again.shop]
        with contextlib.suppress(InputError):
            if not problem_of(again.shop).shop.is_timetabled:
                shops.append(with_pins(again.shop, [Pin(last, row.machine, row.start, row.copy)]))
        for shop in shops if self.terms.method.kind is _WARMING.kind else ():
            own = again.for_shop(shop)
            for cost in (0, move_cost_for(own, self.terms.objective, None)):
                request = Request(own.instance, objective=self.terms.objective)
                run_again(_WARMING, request, own, cost, is_forced=True)

    def wait(self) -> None:
        """Until all that has been asked for is done."""
        self._worker.submit(lambda: None).result()

    def named(self, name: Any) -> BoardScenario:
        if not isinstance(name, str) or name not in self.by_name:
            raise InputError(f"there is no scenario {name!r}")
        return self.by_name[name]

    def _with_a_plan(self, name: str) -> BoardScenario:
        scenario = self.named(name)
        if scenario.solution is None:
            raise InputError(scenario.error or "wait for the first plan")
        return scenario

    def edit(self, name: str, edit: Edit) -> None:
        with self.lock:
            scenario = self._with_a_plan(name)
            edits = [*scenario.edits, edit]
            again = self._replanning(edits, scenario.files.plan)
            if edit["kind"] == "pin":
                _check_pin(again, edit)
            self._show(scenario, again, edits)

    def plan_again(self, name: str, *, freely: bool) -> None:
        with self.lock:
            scenario = self._with_a_plan(name)
            again = self._replanning(scenario.edits, scenario.files.plan)
            self._show(scenario, again, scenario.edits, search="freely" if freely else "always")

    def undo(self, name: str) -> None:
        with self.lock:
            self.named(name).files.undo()
            self._open(name)

    def copy(self, name: str) -> str:
        with self.lock:
            new = next((x for x in ascii_uppercase if x not in self.by_name), None)
            if new is None:
                raise InputError(f"a board has room for {len(ascii_uppercase)} scenarios")
            self._with_a_plan(name).files.copy_to(self._folder / new)
            self._open(new)
            return new

    def promise(self, name: str, asked: Enquiry) -> Promise:
        self.wait()
        with self.lock:
            scenario, terms = self._with_a_plan(name), self.terms
            shop, version = with_edits(terms.shop, scenario.edits), scenario.version
        method = terms.method.name if terms.method.kind.is_exact else DEFAULT_METHOD
        arguments = (
            shop,
            scenario.files.plan,
            terms.now,
            asked,
            method,
            terms.freeze,
            0,
            terms.options,
        )
        answer = self._worker.submit(lambda: promised(*arguments)).result()
        with self.lock:
            if scenario.version != version:
                raise InputError("the plan has changed in the meantime; ask again")
            scenario.offer = (asked, answer)
        return answer

    def accept(self, name: str) -> None:
        """The order joins the shop, with the plan that was promised."""
        with self.lock:
            scenario = self._with_a_plan(name)
            if scenario.offer is None:
                raise InputError("ask for a promise first")
            (order, product, quantity, _), answer = scenario.offer
            shop, path = answer.solution.instance, scenario.files.folder / "promise.json"
            edit = {"kind": "new order", "order": order, "product": product, "quantity": quantity}
            edit["release"] = as_stored(shop, moment_in(shop, self.terms.now, "now"))
            edit["due"] = as_stored(shop, answer.completion if answer.due is None else answer.due)
            write_schedule(answer.for_due or answer.solution, path)
            edits = [*scenario.edits, edit]
            self._show(scenario, self._replanning(edits, path), edits, search="never")


def as_stored(shop: Instance, time: float) -> float | str:
    """A date keeps its meaning when the shop's start moves."""
    return date_at(shop, time).isoformat() if shop.origin else time


def _check_pin(again: Replanning, edit: Edit) -> None:
    shop = again.shop
    operation = ShopNames(shop).operation(edit["order"], edit["step"])
    if operation in again.started:
        raise InputError(f"{problem_of(shop).describe(operation)} has started, so it stays")
    if edit.get("start") not in (None, "") and moment_in(shop, edit["start"], "start") < again.now:
        raise InputError(f"nothing can be pinned before now, {show_moment(shop, again.now)}")

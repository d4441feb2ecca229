"""What the page can ask of a board, and what it is told."""

import shlex
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike, write_atomically
from jsspjax.formats.cells import as_label
from jsspjax.formats.dates import is_date
from jsspjax.formats.edits import Edit, read_edits
from jsspjax.formats.moments import Length, moment_in
from jsspjax.formats.naming import ShopNames
from jsspjax.formats.reading import mapping_of, settled
from jsspjax.formats.schedules.plan_tables import PlanTable
from jsspjax.formats.schedules.writing import write_schedule
from jsspjax.planning.comparing import compare, comparison_tables
from jsspjax.planning.promising import DEFAULT_NAME, Enquiry, promise_lines
from jsspjax.planning.shops import options_for_plan, shop_for_plan
from jsspjax.planning.summary import change_lines, show_value, summary_of
from jsspjax.plots.gantt import page_data, title_of, write_gantt
from jsspjax.problem.instance import Instance, problem_of, reading_of, shop_of
from jsspjax.problem.labels import printable
from jsspjax.problem.objectives import MAKESPAN, OBJECTIVES, TARDINESS, objective_named
from jsspjax.solvers.methods import parse_method
from jsspjax.web.folder import board_folder
from jsspjax.web.roles import tables_of, with_roles
from jsspjax.web.scenarios import BoardScenario, Scenarios, SharedSettings, as_stored

Message = dict[str, Any]


class Board:
    def __init__(
        self,
        shop: PathLike,
        plan: PathLike | None,
        folder: PathLike | None,
        objective: str | None,
        method: str,
        freeze: Length | None,
        settings: dict[str, Any],
    ) -> None:
        """`settings` are those of `read`, but `now` may also be a number."""
        self._path, self._plan, self._freeze = Path(shop), plan, freeze
        self._objective = None if objective is None else objective_named(objective)
        self._method, self._settings = parse_method(method), dict(settings)
        self._now, edits = self._settings.get("now"), self._settings.pop("edits", None)
        if not (isinstance(self._now, date) or is_date(self._now or "")):
            self._settings["now"] = None
        self._edits = [] if edits is None else read_edits(edits)
        self.scenarios: Scenarios | None = None
        self._tables: list[Message] = []
        self.refusal = ""
        if not self._path.exists():
            shop_for_plan(shop, None)
        self.folder = board_folder(shop, folder, [plan, edits, settings.get("mapping")])
        self._lock = FileLock(self.folder / "board.lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(f"another board is open on {self.folder}; see --folder") from None
        if (self.folder / "mapping.toml").is_file():
            self._settings["mapping"] = self.folder / "mapping.toml"
        self._read()

    def close(self) -> None:
        if self.scenarios:
            self.scenarios.close()
        self._lock.release()

    def _read(self) -> Instance | None:
        """Data that is refused can be corrected on the page, if it has tables."""
        own = self.folder / "A" / "plan.json"
        plan = own if own.is_file() else self._plan
        options = options_for_plan(self._settings)
        with located(plan):
            table = None if plan is None else PlanTable(plan, options)
        try:
            shop = shop_for_plan(self._path, plan, **self._settings)
        except InputError as refusal:
            self.refusal, self._tables = str(refusal), tables_of(self._path, self._settings, None)
            if not self._tables:
                raise
            return None
        usual = MAKESPAN if shop_of(shop).due is None else TARDINESS
        stated = OBJECTIVES.get(str(table.claims.get("objective")), usual) if table else usual
        now = self._now if self._now is not None else table.history(shop).now if table else 0
        terms = SharedSettings(
            shop, now, self._freeze, self._objective or stated, self._method, options
        )
        moment_in(shop, now, "--now")
        if self.scenarios:
            self.scenarios.close()
        self.scenarios, self.refusal = Scenarios(self.folder, terms, self._plan, self._edits), ""
        self._tables = (
            tables_of(self._path, self._settings, shop) if reading_of(shop).doubts else []
        )
        return shop

    def state(self, name: str, known_version: str) -> Message:
        """The plan itself comes only if it is not the one that the page has."""
        state: Message = {"refusal": self.refusal, "tables": self._tables}
        if (scenarios := self.scenarios) is None or self.refusal:
            return state
        with scenarios.lock:
            scenario, terms = scenarios.named(name), scenarios.terms
            version = f"{id(scenarios)} {name} {scenario.version}"
            share, value = scenario.progress or (None, None)
            state |= {
                "scenarios": sorted(scenarios.by_name),
                "version": version,
                "share": share,
                "best": None if value is None else show_value(terms.shop, terms.objective, value),
                "error": scenario.error,
                "edits": list(map(_described, scenario.edits)),
                "canUndo": scenario.files.steps > 0,
            }
            if version != known_version and scenario.solution:
                state |= _plan_of(scenario)
                state["comparison"] = _comparison(scenarios)
            return state

    def act(self, asked: Message) -> Message:
        action, name = asked.get("action"), asked.get("scenario", "A")
        if action == "roles":
            return self._give_roles(asked.get("roles"))
        if (scenarios := self.scenarios) is None:
            raise InputError(self.refusal)
        match action:
            case "edit":
                scenarios.edit(name, _as_edit(scenarios.terms.shop, asked.get("edit")))
            case "plan again":
                scenarios.plan_again(name, freely=bool(asked.get("freely")))
            case "undo":
                scenarios.undo(name)
            case "copy":
                return {"scenario": scenarios.copy(name)}
            case "promise":
                return {"lines": promise_lines(scenarios.promise(name, _enquiry(asked)))}
            case "accept":
                scenarios.accept(name)
            case "save":
                scenarios.wait()
                with scenarios.lock:
                    return self._save(scenarios.named(name))
            case _:
                raise InputError(f"there is no action {action!r}")
        return {}

    def _give_roles(self, roles: Any) -> Message:
        before, self._settings = self._settings, with_roles(self._settings, roles)
        try:
            shop = self._read()
        except InputError:
            self._settings = before
            raise
        if shop is None:
            return {}
        path, settings = self.folder / "mapping.toml", dict(self._settings)
        settings.pop("instance", None)
        write_atomically(path, mapping_of(shop, settled(settings)))
        self._settings |= {"mapping": path, "columns": {}, "ignore": ()}
        self._read()
        return {"lines": [("mapping", str(path))]}

    def _save(self, scenario: BoardScenario) -> Message:
        if scenario.solution is None:
            raise InputError("there is no plan to save")
        plan, orders, page = (
            scenario.files.folder / x for x in ("plan.xlsx", "orders.csv", "plan.html")
        )
        write_schedule(scenario.solution, plan)
        write_schedule(scenario.solution, orders, sheet="Orders")
        write_gantt(scenario.solution, page)
        command = ["jsspjax", "check", self._path, plan, "--edits", scenario.files.edits]
        if mapping := self._settings.get("mapping"):
            command += ["--mapping", mapping]
        files = {"plan": plan, "orders": orders, "chart": page, "edits": scenario.files.edits}
        lines = [(name, str(path)) for name, path in files.items()]
        return {"lines": [*lines, ("to check", shlex.join(map(str, command)))]}


def _plan_of(scenario: BoardScenario) -> Message:
    solution, again = scenario.solution, scenario.again
    assert solution is not None and again is not None
    shop, names = solution.instance, ShopNames(solution.instance)
    shown = (str(solution.objective), "ends", "late jobs")
    lines = [(name, text) for name, text in summary_of(solution).items() if name in shown]
    if solution.changes is not None:
        lines += [(name, text.partition(";")[0]) for name, text in change_lines(solution, again, 0)]
    products = [
        facts.product for facts in reading_of(shop).orders.values() if facts.product is not None
    ]
    return {
        "title": title_of(solution),
        "lines": lines,
        "plan": page_data(solution, "machine"),
        "steps": [
            printable(x) for job in range(shop.num_jobs) for x in names.steps_of(job).values()
        ],
        "products": sorted(set(map(printable, products or shop.job_labels))),
        "people": [printable(resource.name) for resource in problem_of(shop).resources],
    }


def _comparison(scenarios: Scenarios) -> Any:
    solutions = {name: x.solution for name, x in sorted(scenarios.by_name.items()) if x.solution}
    if len(solutions) < 2:
        return None
    return comparison_tables(replace(compare(*solutions.values()), plans=list(solutions)))


def _as_edit(shop: Instance, edit: Any) -> Edit:
    """Without what a form left empty, and with a dragged start as a date."""
    if not isinstance(edit, dict):
        raise InputError("an edit is an object")
    given = {key: value for key, value in edit.items() if value not in (None, "")}
    if isinstance(start := given.get("start"), int | float) and abs(start) < 1e9:
        given["start"] = as_stored(shop, start)
    return given


def _enquiry(asked: Message) -> Enquiry:
    name, product = (as_label(str(asked.get(key) or "")) for key in ("order", "product"))
    return Enquiry(
        DEFAULT_NAME if name == "" else name,
        product,
        asked.get("quantity", 0),
        asked.get("due") or None,
    )


def _described(edit: Edit) -> str:
    return f"{edit['kind']}: " + ", ".join(
        f"{key} {value}" for key, value in edit.items() if key != "kind"
    )

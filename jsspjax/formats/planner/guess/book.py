"""A mapping for all the sheets of one shop: which kind of table each is, and how they are tied."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.cells import key_of
from jsspjax.formats.dates import is_date
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.apply.locating import labelled_dates
from jsspjax.formats.planner.doubts import is_about_money
from jsspjax.formats.planner.guess import (
    evidence,
    keys,
    links,
    lots,
    machines,
    matrices,
    operations,
    orders,
    resources,
)
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.guess.spans import take_spans
from jsspjax.formats.planner.headers import Grid, best_grid, grid_at
from jsspjax.formats.planner.headings import ideas, plain
from jsspjax.formats.planner.mapping import DOUBT, Mapping, Start, TableMapping
from jsspjax.formats.planner.roles import NAMEABLE_ROLES
from jsspjax.formats.planner.sheets import Row, Sheet


def _take_products(draft: Draft) -> bool:
    found = keys.key_columns(draft) if keys.entity_of(draft.name) == "product" else []
    names = [i for i in found[1:] if "name" in ideas(draft.header.cells[i])]
    draft.roles |= {"product": found[0], "name": names[0]} if names else {}
    return bool(names)


# The first that fits wins.
_KINDS: dict[str, Callable[[Draft], Any]] = {
    "pins": orders.take_pin_table,
    "changeovers": machines.take_changeover_table,
    "needs": resources.take_need_table,
    "progress": orders.take_progress_table,
    "people": resources.take_people_table,
    "tools": resources.take_tool_table,
    "spans": take_spans,
    "components": links.take_components,
    "links": links.take_link_table,
    "products": _take_products,
    "orders": orders.is_order_table,
    "machines": machines.take_machine_table,
}


class Book:
    """Making one sorts the sheets by kind, and `guess` then gives their columns their roles."""

    def __init__(self, sheets: list[Sheet], options: ReadOptions) -> None:
        self._sheets, self._options = sheets, options
        self.drafts: dict[str, list[Draft]] = defaultdict(list)
        """By kind, and under `other` those of none."""
        self.doubts: list[str] = []
        self._ready: list[TableMapping] = []
        self._settings: dict[Draft, dict[str, Any]] = {}
        self._matrices: list[matrices.Matrix] = []
        self._more_orders: list[Draft] = []
        self.grids: dict[str, Grid] = {}
        ignored = set(map(plain, options.ignore))
        self._kept = [s for s in sheets if s.rows and not (s.name and plain(s.name) in ignored)]
        self.start = _start_in(self._kept)
        drafts = evidence.reworded(list(filter(None, map(self._draft_of, self._kept))))
        self._find_operations(drafts)
        placed = self._every_draft()
        for draft in (draft for draft in drafts if draft not in placed):
            self._sort(draft)
        if not self.drafts["operations"]:
            self._find_unusual_operations()

    def _draft_of(self, sheet: Sheet) -> Draft | None:
        if matrix := machines.changeover_matrix(sheet):
            self._ready.append(matrix)
            self.grids[sheet.name] = grid_at(sheet, None)
            return None
        try:
            grid = (
                grid_at(sheet, None)
                if _is_list_of_dates(sheet)
                else best_grid(sheet, self._options)
            )
        except InputError:
            return None
        self.grids[sheet.name] = grid
        return Draft(grid, self._options)

    def _find_operations(self, drafts: list[Draft]) -> None:
        for fits in (operations.has_timed_operations, operations.has_other_operations):
            if found := list(filter(fits, drafts)):
                self.drafts["operations"] = found
                return
        for base in sorted(drafts, key=lambda draft: not draft.candidates("step")):
            tried = Draft(base.grid, self._options)
            others = [draft for draft in drafts if draft is not base]
            joined = list(filter(None, [keys.join_machines(tried, others)]))
            is_timed = any(map(tried.candidates, ("duration", "piece-time", "rate")))
            if tried.candidates("machine") and (joined or is_timed):
                joined += keys.join_for(tried, "job", [one for one in others if one not in joined])
            if joined and operations.has_untimed_operations(tried):
                drafts[drafts.index(base)] = tried
                self.drafts["operations"] = [tried]
                self.drafts["joined"] = [
                    one for one in joined if not one.is_about("order", "job", "product")
                ]
                return

    def _sort(self, draft: Draft) -> None:
        for kind, fits in (
            ()
            if is_about_money(draft.name) and not draft.is_about("machine", "center", "setup")
            else _KINDS.items()
        ):
            tried = Draft(draft.grid, self._options)
            try:
                found = fits(tried)
            except InputError:
                continue
            if found:
                self.drafts[kind].append(tried)
                self._settings[tried] = found if isinstance(found, dict) else {}
                also = Draft(draft.grid, self._options)
                also.ignored |= {i for role, i in tried.roles.items() if role != "machine"}
                also.ignored |= {column for column, _ in tried.more}
                is_both = kind == "spans" and (
                    draft.is_about("machine", "center") or "to" not in tried.roles
                )
                if is_both and "date" not in tried.roles and machines.take_machine_table(also):
                    tried.roles.setdefault("machine", also.roles["machine"])
                    self.drafts["machines"].append(also)
                if kind == "people" and draft.candidates("from"):
                    self._also_as_spans(draft, tried)
                return
        self.drafts["other"].append(draft)

    def _also_as_spans(self, draft: Draft, people: Draft) -> None:
        """A table of people may have their hours too."""
        also = Draft(draft.grid, self._options)
        also.ignored |= {column for column, _ in people.more}
        if settings := take_spans(also):
            also.roles["person"] = people.roles["person"]
            self.drafts["spans"].append(also)
            self._settings[also] = settings

    def _find_unusual_operations(self) -> None:
        rest = [
            sheet for sheet in self._kept if not columns.is_constraint(sheet.name)
        ] or self._kept
        named = matrices.named_pair(rest)
        loose = [draft for kind in ("orders", "other", "machines") for draft in self.drafts[kind]]
        untimed = list(filter(operations.has_untimed_operations, loose)) if self._has_rates else []
        wide = [draft for draft in loose if operations.machine_columns(draft)]
        is_pair = matrices.is_pair(named or rest) and bool(named or not self.drafts["orders"])
        if not untimed and (is_pair or (named and not wide)):
            with self._noting_doubts():
                found, self._matrices = matrices.guess_matrices(
                    named or rest, self._options, is_named=bool(named)
                )
                self._ready += found
                for matrix in self._matrices:
                    self._withdraw(matrix.sheet)
                    self.grids[matrix.sheet.name] = grid_at(matrix.sheet, None)
            return
        if likely := untimed or wide:
            self._withdraw(likely[0].sheet)
            self.drafts["operations"] = [Draft(likely[0].grid, self._options)]

    def _withdraw(self, sheet: Sheet) -> None:
        for own in self.drafts.values():
            own[:] = [draft for draft in own if draft.sheet is not sheet]

    @property
    def _has_rates(self) -> bool:
        return any("rate" in draft.roles for draft in self.drafts["machines"])

    @contextmanager
    def _noting_doubts(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.doubts.append(str(error))

    def files(self, *kinds: str) -> set[str | None]:
        return {draft.sheet.file for kind in kinds for draft in self.drafts[kind]}

    @property
    def is_one_shop(self) -> bool:
        """Whether its files are tables that belong together, and not a shop each."""
        with_operations = self.files("operations")
        more = self.files(*_KINDS, "joined") | {
            self.grids[one.name].sheet.file for one in self._ready
        }
        more |= {s.file for s in self._sheets if s.rows and all(s is not own for own in self._kept)}
        more |= {s.file for s in self._kept if self.start and s.name == self.start.table}
        more |= {s.file for s in self._sheets if len(s.rows) < 2 and plain(s.name) == "pins"}
        # A table with headings and no jobs cannot be a shop of its own.
        others = [x for x in self.drafts["other"] if _is_a_plain_table(x)]
        more |= {
            x.sheet.file
            for x in others
            if is_about_money(x.name) or not (with_operations and x.candidates("job"))
        }
        likely = [
            draft
            for draft in self._every_draft()
            if _likeness_to_operations(draft) + draft.is_about("operation", "routing") > 2
        ]
        has_work = with_operations or self._matrices or self.drafts["orders"] or len(likely) == 1
        return len(with_operations) <= 1 and len(more | with_operations) > 1 and bool(has_work)

    def guess(self) -> Mapping:
        if not (self.drafts["operations"] or self._matrices or self.doubts):
            self._take_likeliest_as_operations()
        listed = self._order_table()
        for draft in self.drafts["operations"]:
            with self._noting_doubts():
                self._tie_together(draft, listed)
        if listed and self._matrices:
            with self._noting_doubts():
                listed.require("job")
                orders.take_order_columns(
                    self._matrices[1].draft, listed, has_changeovers=False, has_rates=False
                )
        with self._noting_doubts():
            self._tie_resources()
        evidence.take_named_calendars(self.drafts["spans"], self.drafts["machines"])
        has_weeks = any(
            own.get("repeats") and own["spans"] == "open" for own in self._settings.values()
        )
        for draft in self.drafts["spans"]:
            own = self._settings[draft]
            if (
                has_weeks
                and own["spans"] == "open"
                and not own.get("repeats")
                and draft.is_about("shift")
            ):
                own["spans"] = "overtime"
                draft.notes.append(f"the dated shifts of {draft.name!r} add to the weekly ones")
        return Mapping(list(self._tables()), self.start)

    def _every_draft(self) -> list[Draft]:
        return [draft for own in self.drafts.values() for draft in own]

    def _take_likeliest_as_operations(self) -> None:
        """Its reader names the columns that it found, and the flag for the one that it lacks."""
        every = self._every_draft()
        named = [draft for draft in every if draft.is_about("operation", "routing", "sequence")]
        named = named or [draft for draft in every if _likeness_to_operations(draft) > 2]
        if not (likely := named or self.drafts["other"] or every):
            where = self._kept[0].where(self._kept[0].rows[0]) if self._kept else "the workbook"
            self.doubts.append(f"{where}: there are no rows below the header")
            return
        draft = max(likely, key=lambda one: len(one.rows))
        self._withdraw(draft.sheet)
        self.drafts["operations"] = [Draft(draft.grid, self._options)]

    def _order_table(self) -> Draft | None:
        jobs = [
            draft.keys(i)
            for draft in self.drafts["operations"]
            for i in draft.candidates("job")[:1]
        ]
        if self._matrices:
            jobs.append(self._matrices[0].jobs())
        if jobs and not self.drafts["orders"]:
            for draft in list(self.drafts["other"]):
                if orders.says_more_of(draft, jobs[0]):
                    self._withdraw(draft.sheet)
                    self.drafts["orders"].append(draft)
        tables = sorted(self.drafts["orders"], key=lambda draft: not draft.is_about("order", "job"))
        self._more_orders = [draft for draft in tables[1:] if orders.continues(draft, tables[0])]
        self.drafts["orders"] = tables[:1]
        self.drafts["not-modelled"] = [x for x in tables[1:] if x not in self._more_orders]
        return tables[0] if tables else None

    def _tie_together(self, draft: Draft, listed: Draft | None) -> None:
        lookups = [
            one for kind in ("products", "not-modelled", "other") for one in self.drafts[kind]
        ]
        if listed:
            for table in orders.take_jobs(listed, draft, lookups):
                if table not in self.drafts["products"]:
                    self._withdraw(table.sheet)
                    self.drafts["joined"].append(table)
        has_quantities = bool(listed and listed.candidates("quantity"))
        operations.take_operations(draft, has_quantities=has_quantities, has_rates=self._has_rates)
        for table in (draft, *self.drafts["components"]):
            evidence.take_what_is_in_force(table)
        evidence.take_lead_times(draft)
        if listed is None:
            self._refuse_empty_orders(draft)
        if listed:
            evidence.take_purchases(listed)
            with_parts = [one.keys(one.roles["product"]) for one in self.drafts["components"]]
            orders.take_orders(listed, draft, set().union(*with_parts))
        has_changeovers = bool(self.drafts["changeovers"]) or any(one.matrix for one in self._ready)
        needs_rates = self._has_rates and draft.roles.keys().isdisjoint(("duration", "piece-time"))
        lots.take_steps_own_rules(draft)
        ovens = [one for one in self.drafts["machines"] if _has_ovens(one)]
        counts_pieces = bool(ovens) and lots.take_sizes(
            ovens, [one for one in (draft, listed) if one]
        )
        evidence.take_family([one for one in (draft, listed) if one], self.drafts["changeovers"])
        orders.take_order_columns(
            draft,
            listed,
            has_changeovers=has_changeovers or bool(ovens),
            has_rates=needs_rates,
            needs_quantities=counts_pieces or "transfer-quantity" in draft.roles,
        )
        for table in self.drafts["machines"]:
            before = table.roles["machine"]
            machines.match_machines(table, draft, has_joins=bool(draft.joins))
            for twin in (one for one in self.drafts["spans"] if one.sheet is table.sheet):
                twin.roles["machine"] = (
                    table.roles["machine"]
                    if twin.roles["machine"] == before
                    else twin.roles["machine"]
                )
        if "task" not in draft.roles:
            for table in self.drafts["links"]:
                links.match_tasks(table, draft)

    def _refuse_empty_orders(self, operations: Draft) -> None:
        is_of_products = "job" in operations.roles and "product" in ideas(operations.heading("job"))
        ignored = set(map(plain, self._options.ignore))
        for sheet in self._sheets if is_of_products else ():
            is_empty = len(sheet.rows) < 2 and not sheet.is_hidden
            if is_empty and "order" in ideas(sheet.name) and plain(sheet.name) not in ignored:
                raise InputError(
                    f"the table {sheet.name!r} has no rows, so nothing is ordered; "
                    f"--ignore {sheet.name!r} plans one lot of each product"
                )

    def _tie_resources(self) -> None:
        """A table of people or tools that no step asks for is left as any other."""
        main, people, spans = self.drafts["operations"], self.drafts["people"], self.drafts["spans"]
        self._keep("needs", lambda draft: any(resources.tie_needs(draft, one) for one in main[:1]))
        has_heads = any(resources.head_count_column(draft) is not None for draft in spans)
        known = resources.cells_with(people, "person", "name")
        for draft in (*main, *self.drafts["machines"]):
            resources.take_needs(
                draft, has_people=bool(people), has_head_counts=has_heads, known=known
            )
        asking = [*main, *self.drafts["machines"], *self.drafts["needs"]]
        abilities = resources.cells_with(people, "skill") | {
            key_of(text)
            for draft in people
            for i, role in draft.more
            if role == "can"
            for text in [draft.header.cells[i]]
        }
        run = resources.cells_with(asking, "machine", "alternative", "group", "name")
        is_asked = any(map(resources.asks_for_people, asking)) or bool(abilities & run)
        self._keep("people", lambda _: is_asked)
        tools = resources.cells_with(asking, "tool")
        self._keep("tools", lambda _: bool(tools))
        people = self.drafts["people"]
        names = resources.cells_with([*asking, *people], "person", "setter", "skill") | known
        shifts = {
            x
            for draft in people
            for i in draft.candidates("shift")[:1]
            for x in resources.listed_keys(draft, i)
        }
        for draft in spans:
            resources.take_owners_of_spans(draft, names if is_asked else set(), tools, shifts)
        if any("shift" in draft.roles for draft in spans):
            for draft in people:
                draft.take("shift")
        self._keep("spans", lambda draft: not resources.is_of_others(draft, self._settings[draft]))

    def _keep(self, kind: str, is_kept: Callable[[Draft], bool]) -> None:
        for draft in list(self.drafts[kind]):
            if not is_kept(draft):
                self.drafts[kind].remove(draft)
                self.drafts["not-modelled"].append(Draft(draft.grid, self._options))

    def _tables(self) -> Iterator[TableMapping]:
        drafted = [
            (kind, draft)
            for kind in ("operations", "joined", *_KINDS)
            for draft in self.drafts[kind]
        ]
        self.doubts += [doubt for _, draft in drafted for doubt in draft.doubts]
        self.doubts += [doubt for matrix in self._matrices for doubt in matrix.draft.doubts]
        for kind, draft in drafted:
            mapping = draft.mapping(kind, **self._settings.get(draft, {}))
            mapping.header = bool(draft.grid.header.cells)
            if kind == "joined":
                # The table that joins it has the roles of its columns.
                joining = [one for _, other in drafted for one in other.mapping("joined").columns]
                used = {column.heading for column in joining if column.table == draft.name}
                used |= {
                    key
                    for _, other in drafted
                    for join in other.joins
                    if join.table == draft.name
                    for key in join.key
                }
                mapping.columns = [
                    column for column in mapping.columns if column.heading not in used
                ]
            yield mapping
            if kind == "orders":
                yield from (replace(mapping, name=other.name) for other in self._more_orders)
        yield from self._ready
        known = {draft.name for _, draft in drafted} | {one.name for one in self._ready}
        known |= {draft.name for draft in self._more_orders}
        known |= {self.start.table} if self.start else set()
        idle = {
            draft.name: draft for kind in ("other", "not-modelled") for draft in self.drafts[kind]
        }
        for sheet in (sheet for sheet in self._sheets if sheet.name not in known):
            left, is_kept = idle.get(sheet.name), any(sheet is own for own in self._kept)
            binds = is_kept and (left in self.drafts["not-modelled"] or looks_binding(sheet))
            role: Any = DOUBT if self.doubts and left else "not-modelled" if binds else "unused"
            yield left.mapping(role) if left else TableMapping(sheet.name, role)

    def all_drafts(self) -> list[Draft]:
        used = [draft for kind in ("operations", *_KINDS) for draft in self.drafts[kind]]
        return used + [matrix.draft for matrix in self._matrices]


def _likeness_to_operations(draft: Draft) -> int:
    """How many of a job, a step, a machine and a time its headings name."""
    groups = (("job",), ("step",), ("machine",), ("duration", "piece-time", "rate"))
    return sum(any(columns.matching(draft.header, role) for role in own) for own in groups)


def _is_a_plain_table(draft: Draft) -> bool:
    headings = [str(cell) for cell in draft.header.cells]
    is_worded = len(headings) > 1 and all(
        text[:1].isalpha() and not text[-1].isdigit() for text in headings
    )
    return is_worded and not str(draft.sheet.file).lower().endswith(".txt")


def _has_ovens(draft: Draft) -> bool:
    return "load-capacity" in draft.roles and bool(draft.values(draft.roles["load-capacity"]))


def looks_binding(sheet: Sheet) -> bool:
    if len(sheet.rows) < 2 or is_about_money(sheet.name):
        return False
    headings = sheet.rows[0].cells if len(sheet.rows[0].cells) > 1 else []
    return any(map(columns.is_constraint, [sheet.name, *headings]))


def _is_list_of_dates(sheet: Sheet) -> bool:
    """With no header. A title may hold a date too, but then a header follows it."""
    first, opening = sheet.rows[0].cells, sheet.rows[:5]
    is_narrow = len(first) < 3 and sum(map(is_date, first)) == 1
    return is_narrow and all(is_date(row.cell(0)) for row in opening)


def _start_in(sheets: list[Sheet]) -> Start | None:
    """A date beside or below a label such as `Plan start`, near the top of any sheet."""
    for sheet in sheets:
        is_small = max(len(row.cells) for row in sheet.rows) <= 3
        is_settings = is_small and re.search(
            "setting|param|config|option|plan|start|info|general|einstellung", plain(sheet.name)
        )
        for label, _ in labelled_dates(sheet):
            words = ideas(label) - {"date", "time"}
            is_plans = re.match("plan(?!ned)|startofplan", plain(label)) or "now" in words
            if words and words <= {"start", "now"} and (is_plans or is_settings):
                return Start(sheet.name, label)
    return None


def check_named_headings(sheets: list[Sheet], options: ReadOptions) -> None:
    """A flag that names nothing is a slip, and must not pass for done."""
    for role in options.columns:
        if role not in NAMEABLE_ROLES:
            raise InputError(
                f"--column: there is no role {role!r}; the roles are {', '.join(NAMEABLE_ROLES)}"
            )
    rows = [Row(0, [sheet.name for sheet in sheets]), *(r for s in sheets for r in s.rows[:50])]
    tables = [text.rpartition("=")[0] for text in options.spans if "=" in text]
    for flag, headings in (
        ("--column", options.columns.values()),
        ("--ignore", options.ignore),
        ("--spans", tables),
    ):
        for heading in headings:
            if not any(columns.matching(row, "", heading) for row in rows):
                raise InputError(f"{flag}: there is no column or sheet {heading!r}")

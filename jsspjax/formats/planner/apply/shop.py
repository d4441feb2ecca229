"""A shop from a mapping's tables: orders joined to routings, and machines with their calendars."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import reduce
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.cells import Cell, as_label, key_of
from jsspjax.formats.options import ReadOptions, assume, warn
from jsspjax.formats.planner.apply import calendars, orders, sentences, spans, unfolding
from jsspjax.formats.planner.apply.assembly import Assembly, End
from jsspjax.formats.planner.apply.components import BillOfMaterials
from jsspjax.formats.planner.apply.jobs import JobMaker, TableJob, shown_labels
from jsspjax.formats.planner.apply.lots import LotTables
from jsspjax.formats.planner.apply.machines import (
    NO_MACHINE,
    UNLIMITED,
    MachineTable,
    groups_in,
    setups_in,
)
from jsspjax.formats.planner.apply.needs import StatedNeeds, with_names
from jsspjax.formats.planner.apply.pins import with_pins_of
from jsspjax.formats.planner.apply.progress import ProgressTables
from jsspjax.formats.planner.apply.references import References
from jsspjax.formats.planner.apply.resources import Resources, TableResource
from jsspjax.formats.planner.apply.routings import routing_labels, routings_in
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import Timeline
from jsspjax.formats.planner.apply.versions import in_force
from jsspjax.formats.planner.apply.work import WorkTable
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import Label, natural_key, some_of
from jsspjax.problem.limits import MAX_COUNT
from jsspjax.problem.model import Problem
from jsspjax.problem.parsing import parse_problem
from jsspjax.problem.reading import FinishedStep, Reading


class ShopTables:
    def __init__(
        self,
        operations: Table,
        others: list[Table],
        start: Cell | None,
        options: ReadOptions,
        reading: Reading,
        additions: orders.Additions,
    ) -> None:
        self._options, self._reading, self._additions = options, reading, additions
        self._tables: dict[str, list[Table]] = defaultdict(list)
        for table in others:
            self._tables[table.mapping.role].append(in_force(table, start, reading))
        if len(self._tables["orders"]) > 1:
            self._tables["orders"] = [reduce(Table.followed_by, self._tables["orders"])]
        self._is_matrix = operations.mapping.role != "operations"
        operations = in_force(unfolding.with_jobs_filled_down(operations), start, reading)
        given = [_with_steps_that_need_no_machine(operations, reading), *self._tables["orders"]]
        split = [orders.split_off_finished(table, reading) for table in given]
        self._main, self._left_out = ([pair[side] for pair in split] for side in (0, 1))
        self._main[0] = self._operations = unfolding.with_a_row_for_each_option(self._main[0])
        self._orders = self._main[1] if len(self._main) > 1 else None
        self._spans = [(table, spans.dated_part(table)) for table in self._tables["spans"]]
        repeating = [table for table in self._tables["spans"] if table.mapping.repeats]
        timed = [
            *self._tables["changeovers"],
            *self._tables["pins"],
            *(dated for _, dated in self._spans),
        ]
        self.timeline = Timeline(
            [*self._main, *timed, *self._tables["machines"]],
            options,
            reading,
            given_start=start,
            has_shifts=not all(map(spans.counts_day_minutes, repeating)),
            has_day_minutes=any(map(spans.counts_day_minutes, repeating)),
        )

    def problem(self) -> Problem:
        table, reading, timeline = self._operations, self._reading, self.timeline
        groups = groups_in(self._tables["machines"])
        routings = routings_in(table, groups)
        first_rows = {
            m: row for own in routings.values() for step in own for m, row in step.options
        }
        machines = MachineTable(first_rows, groups, self._tables["machines"], reading)
        names = machines.names(table, first_rows)
        jobs = self._jobs(routings, machines)
        reading.first_job = jobs[0].name
        counts = machines.counts([table, *self._tables["spans"]])
        counts |= {NO_MACHINE: UNLIMITED} if NO_MACHINE in first_rows else {}
        self._leave_out_inactive(
            jobs, machines.inactive() | {m for m, n in counts.items() if n == 0}, names
        )
        lots = LotTables(table, self._orders, machines, reading)
        lots.add_to(jobs, has_changeovers=bool(self._tables["changeovers"]))
        machine_spans, used = self._add_needs(jobs, machines)
        settings, resources, times, end = self._settings(jobs, machines, machine_spans, used)
        lots.check_open_spans(jobs, {label: own["closed"] for label, own in settings.items()}, end)
        for label, own in settings.items():
            count, visits = counts.get(label, 1), own.pop("visits")
            own["count"] = min(visits, MAX_COUNT) if count == UNLIMITED else count
            own["capacity"] = lots.capacities.get(label)
        reading.unlimited = [names[x] for x in settings if counts.get(x) == UNLIMITED]
        listed_machines = [
            {"name": names[label], **own}
            for label, own in settings.items()
            if own["count"] != 1 or any(value for key, value in own.items() if key != "count")
        ]
        for option in (
            x for job in jobs for operation in job.operations for x in operation.options
        ):
            option.machine = names[option.machine]
        self._describe(
            jobs,
            {names[label]: time for label, time in times.items()},
            {names[label]: count for label, count in counts.items()},
            list(used),
        )
        jobs = jobs if self._is_matrix else sorted(jobs, key=lambda job: natural_key(job.name))

        operations = [operation for job in jobs for operation in job.operations]
        shown, entries = shown_labels(table, operations), list(map(_entry, jobs))
        is_plain = not (listed_machines or resources) and all(
            len(job) == 2 and all(len(o) == 1 == len(o["options"]) for o in job["operations"])
            for job in entries
        )
        # A textbook shop stays equal to its plain lists, whatever its steps are called.
        if not is_plain:
            for index, label in shown.get("name", {}).items():
                operations[index].entry["name"] = label
        reading.operation_labels = shown
        reading.machine_keys = {key: name for key, name in names.items() if key != name}
        if reading.machine_keys:
            listed = some_of(reading.machine_keys.values(), 8)
            reading.notes.append(f"machines are shown by their names, not their keys: {listed}")
        problem = parse_problem(entries, listed_machines, None, resources)
        if any(operation.progress for operation in operations):
            pairs = zip(problem.operations, operations, strict=True)
            problem = problem.with_operations(replace(a, progress=b.progress) for a, b in pairs)
        zone = self._options.zone if timeline.clock else None
        offset = timeline.clock.zone if timeline.clock and not zone else None
        steps = shown.get("step", {})
        return replace(problem, calendar_end=end, zone=zone, utc_offset=offset, step_labels=steps)

    def with_pins(self, instance: Instance) -> Instance:
        finished = {key_of(name) for table in self._left_out for name in table.cells("job")}
        for table in self._tables["pins"]:
            instance = with_pins_of(table, instance, self.timeline, finished)
        return instance

    def _jobs(self, routings: dict[Label, Any], machines: MachineTable) -> list[TableJob]:
        table, listed, reading = self._operations, self._orders, self._reading
        products = {
            key_of(key): name
            for own in self._tables["products"]
            for key, name in zip(own.cells("product"), own.labels("name"), strict=True)
            if name != ""
        }
        bill = BillOfMaterials(self._tables["components"], products)
        is_shared = bool(listed and listed.has("product"))
        gone = {key_of(x) for x in self._left_out[-1].cells("product" if is_shared else "job")}
        found = orders.orders_in(
            listed, list(routings), gone if listed else set(), set(bill.parts), reading
        )
        by_key = {key_of(label): label for label in routings}
        known = by_key.keys() | bill.parts.keys()
        found += [
            _new_order(order, by_key, known, set() if is_shared else self._begun_routings())
            for order in self._additions.orders
        ]
        made, feeding = (
            bill.exploded(self._without_own_components(found), by_key, reading)
            if is_shared
            else ([], [])
        )
        found += made
        used = gone | {key_of(order.routing) for order in found}
        if idle := [repr(label) for key, label in by_key.items() if key not in used]:
            reading.unused.append(f"the routing of {some_of(idle)}")
        limits.check_operations(sum(len(routings.get(order.routing, ())) for order in found))
        work = WorkTable(table, machines, self.timeline, reading)
        has_changeovers = bool(self._tables["changeovers"])
        progress = ProgressTables(self._tables["progress"])
        maker = JobMaker(
            table, listed, work, progress, self.timeline, reading, has_changeovers=has_changeovers
        )
        jobs = {order: maker.job(order, routings.get(order.routing, [])) for order in found}

        if not is_shared:
            self._note_finished_steps(list(jobs.values()))

        listed_jobs = [job for order, job in jobs.items() if order.pieces is None]
        references = References(listed_jobs, self._main, self._left_out, reading)
        references.read([*self._main, *self._tables["links"]])
        references.read_holds(self._left_out[-1])
        pairs = [(jobs[part], jobs[parent]) for part, parent in feeding]
        for part, parent in () if is_shared else bill.links_between(set(by_key), reading):
            pairs += [
                (a, b) for a in references.by_routing[part] for b in references.by_routing[parent]
            ]
        for component, whole in pairs:
            references.links.arcs.append((End(component), End(whole), ""))
            # With nothing of its own to do, an order is complete when its parts are.
            component.fields |= {} if whole.operations else whole.fields
        planned = Assembly(list(jobs.values()), references.links, table, reading).cut_into_jobs()
        if not planned:
            raise InputError(f"{table.where(0)}: no order has any work left")
        counts = Counter(products.values())
        if listed is None:
            for job in planned:
                name = products.get(key_of(job.name))
                job.name = name if name is not None and counts[name] == 1 else job.name
        return planned

    def _note_finished_steps(self, jobs: list[TableJob]) -> None:
        """Paint that was put on yesterday may still be wet, and its booth not yet cleaned."""
        done, timeline = self._left_out[0], self.timeline
        by_routing = {key_of(job.order.routing): job for job in jobs}
        cells = map(done.cells, ("job", "step", "family", "actual-end"))
        for index, row in enumerate(zip(*cells, *done.times("wait"), strict=True)):
            name, step, family, end, length, unit = row
            wait, ended = float(timeline.length(length or 0, unit)), None
            if end != "" and timeline.clock and (wait or self._tables["changeovers"]):
                ended = (
                    timeline.clock.seconds_to(done.moment_in(index, "actual-end", timeline.order))
                    / 60
                )
                job = by_routing.get(key_of(name))
                if job and wait and ended + wait > (job.fields.get("release") or 0):
                    job.fields["release"] = ended + wait
            noted = FinishedStep(wait, as_label(name if family == "" else family), ended)
            self._reading.finished_steps[key_of(name), key_of(step)] = noted

    def _without_own_components(self, found: list[orders.Order]) -> list[orders.Order]:
        """An order whose components are orders already is not exploded again."""
        assert self._orders is not None
        parents, names = set(map(key_of, self._orders.cells("parent"))), self._orders.cells("job")
        return [x for x in found if x.row is None or key_of(names[x.row]) not in parents]

    def _begun_routings(self) -> set[str]:
        table = self._operations
        rows = zip(routing_labels(table), table.statuses(), orders.shares_left(table), strict=True)
        begun = [name for name, said, left in rows if "running" in said or left not in (None, 1)]
        return set(map(key_of, (*begun, *self._left_out[0].cells("job"))))

    def _leave_out_inactive(self, jobs: list[TableJob], inactive: set[Label], names: dict) -> None:
        if not inactive:
            return
        listed = some_of(sorted((names[label] for label in inactive), key=natural_key), 10)
        self._reading.notes.append(f"given no work, as inactive or down: {listed}")
        for job in jobs:
            for operation in job.operations:
                first = names[operation.options[0].machine]
                operation.options = [x for x in operation.options if x.machine not in inactive]
                if not operation.options:
                    cause = f"{first} is inactive or down, and {job.name} has no other"
                    raise self._operations.error(operation.row, "machine", cause)

    def _add_needs(
        self, jobs: list[TableJob], machines: MachineTable
    ) -> tuple[list[Any], dict[TableResource, float]]:
        """Returns the machines' spans, and the resources that are needed with the work of each."""
        timeline, resources = (
            self.timeline,
            Resources(self._tables["people"], self._tables["tools"]),
        )
        resources.name_crews(self._tables["spans"])
        needs = StatedNeeds(
            self._operations, self._tables, machines, resources, timeline, self._reading
        )
        needs.name_resources()
        machines.others = resources.people.keys() | resources.tools.keys()
        listed = [(t, spans.spans_in(t, dated, machines, timeline)) for t, dated in self._spans]
        of_machines, unused = resources.take_spans(listed, machines.used.__contains__)
        self._reading.unused += [f"the spans of {name}, whom no step needs" for name in unused]
        if resources.people or resources.tools or resources.people_tables or resources.tool_tables:
            needs.add_to(jobs)
        everything = dict.fromkeys([*resources.people.values(), *resources.tools.values()])
        used = {one: needs.used[one] for one in everything if one in needs.used and one.most}
        with_names(jobs, list(used))
        return of_machines, used

    def _settings(
        self,
        jobs: list[TableJob],
        machines: MachineTable,
        machine_spans: list[Any],
        resources: dict[TableResource, float],
    ) -> tuple[dict[Label, dict[str, Any]], list[dict[str, Any]], dict[Label, Any], float]:
        """The keys of each machine and of each resource, when each machine works, and how far the
        calendars reach."""
        loads, visits, families = defaultdict[Any, float](float), Counter[Label](), set()
        for job in jobs:
            for operation in job.operations:
                families.add(operation.entry.get("family", job.name))
                for option in operation.options:
                    loads[option.machine] += option.duration
                    visits[option.machine] += 1
        timeline = self.timeline
        families.update(self._additions.families)
        setups = setups_in(self._tables["changeovers"], machines, families, timeline)
        for label in loads:
            loads[label] += visits[label] * max((time for *_, time in setups[label]), default=0)
        times, failures = (
            calendars.working_times(machine_spans, list(loads)),
            machines.failures(timeline),
        )
        times |= {NO_MACHINE: calendars.WorkingTime()} if NO_MACHINE in times else {}
        for label in calendars.on_other_days_only(machine_spans):
            assume(
                self._reading,
                f"{label} works only its own shifts, and not on the days of the general ones; "
                "put extra shifts in a table of overtime",
            )
        every: dict[Any, Any] = times | {one: one.working_time() for one in resources}
        longest = max(len(job.operations) for job in jobs) + _depth(jobs)
        # What may not pause may have to wait for a week.
        longest += min(sum("pauses" in one.entry for job in jobs for one in job.operations), 52)
        ready = _latest_ready(jobs) + self._additions.until
        end = calendars.calendar_end(every, loads | resources, ready, longest)
        settings = {
            label: {
                "closed": calendars.closed_spans(time, timeline.clock, end).tolist(),
                "setups": setups[label],
                "failures": failures.get(label),
                "visits": visits[label],
            }
            for label, time in times.items()
        }
        return settings, [one.entry(timeline.clock, end) for one in resources], times, end

    def _describe(
        self,
        jobs: list[TableJob],
        times: dict[Label, Any],
        counts: dict[Label, Any],
        resources: list[TableResource],
    ) -> None:
        table, timeline, said = self._operations, self.timeline, self._reading.sentences
        steps = table.cells("step" if table.has("step") else "task")
        said += sentences.of_work(jobs, steps.__getitem__, timeline)
        said += sentences.of_links(jobs)
        said += sentences.of_calendars(times, timeline) if self._spans else ()
        own_times = {one.name: one.working_time() for one in resources if one.spans or one.heads}
        said += sentences.of_calendars(own_times, timeline)
        said += [f"There are up to {one.most} of {one.name}." for one in resources if one.count > 1]
        for name, count in counts.items():
            if count != 1 and name in times:
                many = (
                    f"any number of jobs (up to {MAX_COUNT:,})"
                    if count == UNLIMITED
                    else f"{count} jobs"
                )
                said.append(f"{name} takes {many} at once.")
        for warning in sentences.absurdities(jobs, times, timeline):
            self._reading.notes.append(f"warning: {warning}")
            warn(warning)


def _with_steps_that_need_no_machine(table: Table, reading: Reading) -> Table:
    """An empty machine is a slip, unless no step of that name ever has one."""
    if (
        not table.has("name")
        or len(table.fields.get("machine", ())) != 1
        or table.has("alternative")
    ):
        return table
    machines, names = table.cells("machine"), table.cells("name")
    free = {name for name, machine in zip(names, machines, strict=True) if machine == ""}
    free -= {"", *(name for name, machine in zip(names, machines, strict=True) if machine != "")}
    if not free:
        return table
    assume(
        reading, f"no machine is named for {some_of(sorted(map(str, free)))}, so that needs none"
    )
    cells = [NO_MACHINE if name in free else x for name, x in zip(names, machines, strict=True)]
    return table.taken(range(len(table)), table.fields["machine"][0]._replace(cells=cells))


def _new_order(
    order: orders.Order, routings: dict[str, Label], known: set[str], begun: set[str]
) -> orders.Order:
    key = key_of(order.routing)
    if key in begun:
        raise InputError(f"work on {order.routing} has begun, so it is no pattern for a new order")
    if key not in known:
        listed = some_of(routings.values(), 10)
        raise InputError(f"there is no product {order.routing!r}; the routings are of {listed}")
    return order._replace(routing=routings.get(key, order.routing))


def _entry(job: TableJob) -> dict[str, Any]:
    for operation in job.operations:
        operation.entry["options"] = [
            {"machine": one.machine, "duration": one.duration, **one.keys}
            if one.keys
            else (one.machine, one.duration)
            for one in operation.options
        ]
    fields = job.fields | {"after": [component.name for component in job.after] or None}
    given = {name: value for name, value in fields.items() if value is not None}
    return {"name": job.name, "operations": [one.entry for one in job.operations], **given}


def _depth(jobs: list[TableJob]) -> int:
    """Stands for the operations on a path through components."""
    return min(sum(len(job.operations) for job in jobs if job.after), 52)


def _latest_ready(jobs: list[TableJob]) -> float:
    def waits(job: TableJob) -> float:
        return sum(operation.entry.get("wait", 0) for operation in job.operations)

    def ready(job: TableJob) -> float:
        starts = [one.entry.get(key, 0) for one in job.operations for key in ("start", "release")]
        return max(job.fields.get("release") or 0, *starts) + waits(job)

    return max(map(ready, jobs)) + sum(waits(job) for job in jobs if job.after)

"""Running one chain on the list of a timetabled shop."""

from typing import Any

import numpy as np

from jsspjax.env.offers import NEVER
from jsspjax.runtime.padding import float32, int32, pad_to, power_of_two
from jsspjax.runtime.programs import Program, native_program
from jsspjax.solvers.search.chains import Annealer, Elite, MoveBudget
from jsspjax.solvers.search.exact_times import Score
from jsspjax.solvers.search.list_annealing import Best, Kept, ListChain, ListCosts, anneal_list
from jsspjax.solvers.search.list_moves import Mix
from jsspjax.solvers.search.list_shop import PREFERRED, WAY, Listed, WayRecord
from jsspjax.solvers.search.list_tables import ListTables
from jsspjax.solvers.search.list_times import Timed
from jsspjax.solvers.search.problem import Plan

# How often each kind of move is tried, where the shop has it.
_WAY, _PEOPLE, _LOAD, _JOB = 0.4, 0.05, 0.2, 0.1
# How often an operation is picked near the critical path, or anywhere, and then moves further.
_NEARBY, _ANYWHERE, _FURTHER = 0.1, 0.2, 0.4
# How far in the list it moves, as a share of the operations that can run at once.
_REACH = 0.7
# What the total work counts for in the cost, so that quicker ways are taken off the path too.
_WORK = 0.3
# The list is sorted by time after so many moves for each operation.
_SORT_EVERY = 0.1


class ListSearcher(Annealer):
    def __init__(self, tables: ListTables) -> None:
        super().__init__(tables, tables)
        self._lists, shop, ways = tables, tables.ticks, tables.ways
        self.iterations_per_second /= 4
        at_once = min(len(shop.machine_of_unit), shop.num_jobs)
        has_people = any(len(members) > 1 for members, *_ in ways.groups[0])
        shares = (
            _WAY * (len(ways.unit) > tables.operations),
            _PEOPLE * has_people,
            _LOAD * (shop.capacity is not None),
            _JOB * (1 if tables.objective.is_sum else 0.2),
            _NEARBY,
            _ANYWHERE,
            _FURTHER,
            max(_REACH * at_once, 2),
        )
        self._mix = Mix(*map(float32, shares))
        weight = tables.weights.mean() / tables.weight_unit
        self._costs = ListCosts(
            tables.exact_model(),
            miss=float32(1e3 * tables.typical * weight * shop.num_jobs),
            work=float32(
                _WORK / at_once * (not tables.earlier) * (weight if tables.objective.is_sum else 1)
            ),
            sort_every=int32(max(_SORT_EVERY * tables.operations, 8)),
            earlier_firsts=tables.earlier_firsts if tables.earlier else None,
        )

    def program(self) -> Program:
        return native_program(anneal_list)

    def begin(self, plan: Plan, seed: int) -> ListChain:
        tables, shop = self._lists, self._lists.shop
        size, sentinel, needs = tables.size, shop.sentinel, shop.picked_needs
        order = tables.order_of(plan)
        choices = np.zeros((size, shop.choice_width), np.int32)
        choices[: len(order), : PREFERRED + needs] = plan.units[:, : PREFERRED + needs]
        choices[sentinel, WAY] = len(shop.ways.unit) - 1
        listed = Listed(
            pad_to(order, size, sentinel),
            pad_to(np.argsort(order), size, sentinel),
            int32(choices.ravel()),
        )
        length = int(shop.frontier_length)
        empty = int32(np.zeros(max(power_of_two(length), 256)))
        empty[list(tables.slot_entries)] = sentinel
        frontiers = pad_to(
            empty, max(16 * size, power_of_two(((len(order) >> int(shop.block)) + 2) * length))
        )
        rows, worst = (
            int32(np.zeros(size * shop.row_width)),
            Score(float32(np.inf), float32(np.inf), int32(NEVER)),
        )
        entries = int(shop.units) + len(tables.ticks.most_counts) + 1
        return ListChain(
            listed=listed,
            timed=Timed(rows, empty, frontiers),
            kept=Kept(listed.order, rows, frontiers),
            best=Best(worst, int32(0), int32(np.zeros(size)), 0 * listed.choices, rows),
            now=worst,
            iteration=int32(0),
            random=int32(seed),
            path=int32(np.zeros(size)),
            path_length=int32(0),
            busy=int32(np.zeros(max(power_of_two(entries), 128))),
            tails=int32(np.zeros(2 * size)) if tables.earlier else None,
        )

    def arguments(self, state: Any, moves: MoveBudget, limit: int, expected: float) -> tuple:
        return self._lists.shop, self._costs, state, self.cooling(moves, limit, expected), self._mix

    def best_of(self, state: ListChain, plan: Plan) -> Elite:
        tables, shop, best = self._lists, self._lists.shop, state.best
        place, columns = np.asarray(best.place)[: tables.operations], shop.columns
        rows, own = (
            np.asarray(table).reshape(tables.size, -1)[: len(place)].astype(np.int64)
            for table in (best.rows, best.choices)
        )
        record = WayRecord(
            *np.asarray(shop.records).reshape(len(shop.ways.unit), -1)[own[:, WAY]].T
        )
        ends, choices = rows[:, columns["end"]], plan.units.copy()
        starts = rows[:, columns["start"]] if "start" in columns else ends - record.duration
        people = rows[:, [columns["resource", k] for k in range(shop.picked_needs)]]
        choices[:, : PREFERRED + shop.picked_needs] = own[:, : PREFERRED + shop.picked_needs]
        choices[:, PREFERRED + shop.ways.most_needs :] = np.column_stack(
            [people if shop.plain_needs is None else record.resource, place]
        )
        cost, makespan = tables.rank(ends, record.unit)
        return Elite((np.inf if best.misses else cost, makespan), Plan(starts * 1.0, choices))

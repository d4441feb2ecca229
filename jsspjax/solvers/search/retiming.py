"""The exact times and cost of a whole plan, in one call."""

from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from jsspjax.problem.shop import Whole
from jsspjax.runtime.programs import native_program
from jsspjax.solvers.search import exact_times
from jsspjax.solvers.search.chains import Elite
from jsspjax.solvers.search.graph import Graph, ShopArrays
from jsspjax.solvers.search.problem import Plan
from jsspjax.solvers.search.tables import Tables


class Retimed(NamedTuple):
    elite: Elite
    ends: Whole
    """Padded, as the graph's tables are."""
    graph: Graph


def _ends(shop: ShopArrays, exact: exact_times.ExactModel, graph: Graph) -> Any:
    return exact_times.update_ends(shop, exact, graph, shop.jobs * 0).longest_path


def compile_retiming(tables: Tables) -> Future[Any]:
    graph = tables.graph_of(*tables.any_plan)
    return native_program(_ends).prepare(tables.shop, tables.exact, graph).compiled


def retimed(tables: Tables, plan: Plan) -> Retimed:
    graph = tables.graph_of(*plan)
    ends = np.asarray(native_program(_ends)(tables.shop, tables.exact, graph))[: tables.size]
    own = ends[: tables.operations].astype(np.int64)
    starts = own - tables.durations_on(plan.units) * 1.0
    return Retimed(Elite(tables.rank(own, plan.units), Plan(starts, plan.units)), ends, graph)

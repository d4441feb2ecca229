"""A bill of materials: each order becomes a job for every part of it that the shop makes."""

from collections import Counter, defaultdict
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.cells import key_of
from jsspjax.formats.options import assume
from jsspjax.formats.planner.apply.orders import Order, quantities_in
from jsspjax.formats.planner.apply.table import Table
from jsspjax.problem.labels import Label, some_of
from jsspjax.problem.links import CircleError, topological_order
from jsspjax.problem.reading import Reading


class BillOfMaterials:
    def __init__(self, tables: list[Table], names: dict[str, Label]) -> None:
        """`names` has what the plan calls a product, by its key."""
        self.parts: dict[str, dict[str, Any]] = defaultdict(dict)
        """For each product, how many of each component go into one."""
        self._names, self._places = dict[str, Any](), dict[tuple[str, str], tuple[Table, int]]()
        for table in tables:
            sides = (table.labels(role, required=True) for role in ("product", "component"))
            for index, (*pair, count) in enumerate(zip(*sides, quantities_in(table), strict=True)):
                if count is None and table.has("quantity"):
                    raise table.error(index, "quantity", "is missing")
                parent, part = map(key_of, pair)
                self._names |= {key_of(label): names.get(key_of(label), label) for label in pair}
                self._places.setdefault((parent, part), (table, index))
                if count != 0:
                    self.parts[parent][part] = self.parts[parent].get(part, 0) + (count or 1)
        self.parts = dict(self.parts)
        self._bottom_up = self._in_order()

    def _where(self, parent: str, part: str) -> str:
        table, index = self._places[parent, part]
        return table.where(index)

    def _in_order(self) -> list[str]:
        keys = list(self._names)
        number = {key: place for place, key in enumerate(keys)}
        arcs = [
            (number[part], number[parent]) for parent, own in self.parts.items() for part in own
        ]
        try:
            return [keys[place] for place in topological_order(len(keys), arcs)]
        except CircleError as circle:
            members = [keys[place] for place in circle.members]
            rows = map(self._where, members[1:] + members[:1], members)
            raise InputError(
                f"{some_of(rows, 5, '; ')}: the bill of materials goes in a circle: "
                f"{circle.described(lambda place: self._names[keys[place]])}"
            ) from None

    def exploded(
        self, orders: list[Order], routings: dict[str, Label], reading: Reading
    ) -> tuple[list[Order], list[tuple[Order, Order]]]:
        """The components of these orders, and each with what it goes into."""
        self._check_size(orders)
        self._note_unless_used({key_of(order.routing) for order in orders}, reading)
        made, links, bought = [], [], dict[Any, Any]()
        for order in orders:
            used, waiting = Counter[str](), [(key_of(order.routing), order, 1)]
            while waiting:
                product, parent, multiple = waiting.pop()
                for part, count in self.parts.get(product, {}).items():
                    into = parent
                    if part in routings:
                        used[part] += 1
                        name = f"{order.name}/{self._names[part]}" + f"/{used[part]}" * (
                            used[part] > 1
                        )
                        into = order._replace(
                            name=name,
                            routing=routings[part],
                            top=order.name,
                            multiple=multiple * count,
                        )
                        made.append(into)
                        links.append((into, parent))
                    elif part not in self.parts:
                        bought[self._names[part]] = None
                    waiting.append((part, into, multiple * count))
        self._note_bought(list(bought), reading)
        return made, links

    def links_between(self, jobs: set[str], reading: Reading) -> list[tuple[str, str]]:
        """Where the products are jobs themselves: each component, and what it goes into."""
        self._note_unless_used(jobs, reading)
        made: dict[str, list[str]] = {}
        for product in self._bottom_up:
            own = self.parts.get(product, ())
            made[product] = list({x: None for p in own for x in ([p] if p in jobs else made[p])})
        parts = [p for job in self.parts if job in jobs for p in self.parts[job]]
        bought = [
            self._names[p] for p in dict.fromkeys(parts) if p not in jobs and p not in self.parts
        ]
        self._note_bought(bought, reading)
        return [(part, product) for product, own in made.items() if product in jobs for part in own]

    def _note_unless_used(self, products: set[str], reading: Reading) -> None:
        if self.parts and products.isdisjoint(self.parts):
            names = some_of((self._names[product] for product in self.parts), 5)
            assume(reading, f"the bill of materials is not used, since no order is for {names}")

    def _note_bought(self, bought: list[Label], reading: Reading) -> None:
        if bought:
            reading.notes.append(
                f"taken as bought, since they have no routing: {some_of(bought, 10)}"
            )

    def _check_size(self, orders: list[Order]) -> None:
        sizes: dict[str, int] = {}
        for product in self._bottom_up:
            below = sum(1 + sizes[part] for part in self.parts.get(product, ()))
            sizes[product] = min(below, limits.MAX_COMPONENTS + 1)
        products = [key_of(order.routing) for order in orders]
        if sum(sizes.get(product, 0) for product in products) > limits.MAX_COMPONENTS:
            worst = max(products, key=lambda product: sizes.get(product, 0))
            rows = (self._where(worst, part) for part in self.parts[worst])
            raise InputError(
                f"{some_of(rows, 3, '; ')}: the bill of materials explodes past the limit of "
                f"{limits.MAX_COMPONENTS:,} components; the most are those of {self._names[worst]}"
            )

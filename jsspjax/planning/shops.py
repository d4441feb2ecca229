"""Reading a shop so that it agrees with a plan of it."""

from typing import Any

from jsspjax.datasets.benchmarks import load_benchmark
from jsspjax.files import PathLike
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.reading import choose, with_start_note
from jsspjax.formats.schedules.plan_tables import settings_of_plan
from jsspjax.problem.instance import Instance

PLAN_OPTIONS = ("encoding", "dates", "zone")
"""Those of a shop's that also hold for its plan."""


def options_for_plan(settings: dict[str, Any]) -> ReadOptions:
    return ReadOptions(**{name: settings[name] for name in PLAN_OPTIONS if name in settings})


def shops_for_plan(
    path: PathLike, plan: PathLike | None, settings: dict[str, Any]
) -> list[Instance]:
    """A dated plan says where the shop's time begins, and in which zone."""
    if plan is None:
        return load_benchmark(path, **settings)
    origin, zone = settings_of_plan(plan, options_for_plan(settings))
    agreed = {"now": origin or settings.get("now"), "zone": settings.get("zone") or zone}
    instances = load_benchmark(path, **settings | agreed)
    return [with_start_note(one, f"as in {plan}") for one in instances] if origin else instances


def shop_for_plan(shop: Instance | PathLike, plan: PathLike | None, **settings: Any) -> Instance:
    if isinstance(shop, Instance):
        return shop
    which = settings.pop("instance", None)
    return choose(shops_for_plan(shop, plan, settings), which)

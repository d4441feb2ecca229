"""Many rules on the same futures, all in one compiled program."""

from collections.abc import Iterable
from dataclasses import replace

import jax
import numpy as np
from numpy.typing import NDArray

from jsspjax.changing.building import objective_for, prepared
from jsspjax.changing.rollouts import (
    Player,
    Population,
    check_runs,
    kept_program,
    most_room,
    play_runs,
)
from jsspjax.changing.state import FINISHED
from jsspjax.errors import InputError, located
from jsspjax.files import PathLike
from jsspjax.problem.instance import Instance, require_due_dates
from jsspjax.problem.stream import Stream
from jsspjax.runtime.padding import int32, power_of_two
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.simulation.contenders import key_of
from jsspjax.simulation.dispatching import DispatchByFormula
from jsspjax.simulation.simulate import listed_shops
from jsspjax.solvers.formulas import parse_formula
from jsspjax.solvers.running import check_seed

# Populations of a similar size share a program.
_SMALLEST_ROOM = 256


def score_rules(
    formulas: Iterable[str],
    shops: Instance | Stream | PathLike | Iterable[Instance],
    *,
    runs: int = 1,
    seed: int = 0,
    objective: str | None = None,
    spread: float = 0,
) -> NDArray[np.float64]:
    """The objective's value under each of many non-delay rules, as for genetic programming.

    It plays what `simulate` would, in one compiled program for the whole population, and keeps
    nothing but the values. New formulas compile nothing.

    Args:
        formulas: Each as after `nondelay:`. The job with the smallest value goes first.
        shops: As for `simulate`. They may be known or changing.
        runs: Of each formula on each shop.
        seed: With a run's number, it decides that run's future for every formula.
        objective: As for `simulate`.
        spread: The same.

    Returns:
        An array of shape (formulas, shops x runs). A run that cannot finish has infinity.

    Examples:
        >>> stream = jsspjax.Stream(warm_up=50, jobs=200)
        >>> values = jsspjax.score_rules(["duration", "-duration"], stream, runs=3)
        >>> values.shape, bool(values[0].mean() < values[1].mean())
        ((2, 3), True)
    """
    check_seed(seed)
    check_runs(runs)
    listed, platform = listed_shops(shops), cpu_platform()
    chosen, parsed = objective_for(listed[0], objective), []
    for number, text in enumerate([formulas] if isinstance(formulas, str) else formulas):
        with located(f"formula {number}, {str(text)[:100]!r}"):
            parsed.append(parse_formula(str(text)))
    if not parsed:
        raise InputError("there is no formula to score")
    check_runs(len(parsed) * runs)
    filled = parsed + parsed[:1] * (max(power_of_two(len(parsed)), _SMALLEST_ROOM) - len(parsed))
    members = jax.tree.map(lambda *rows: np.stack(rows), *filled)
    population = jax.device_put(Population(members, int32(runs)), platform.device)

    def values_on(shop: Instance | Stream) -> NDArray[np.float64]:
        if isinstance(shop, Instance) and members.needs_due_dates.any():
            require_due_dates(shop, f"formula {members.needs_due_dates.argmax()}")
        own = prepared(shop, chosen, spread).shop
        # Poor rules crowd the shop, and more room later would take another program.
        own = replace(own, room=min(4 * own.room, max(most_room(own), own.room)), logged=(0, 0))
        outcome, _ = play_runs(
            lambda turns: kept_program(Player(DispatchByFormula()), platform, turns, True),
            own,
            key_of(seed),
            population,
            len(parsed) * runs,
            platform=platform,
            in_one_kernel=True,
        )
        values = np.where(outcome.status == FINISHED, outcome.objective_value, np.inf)
        return values.astype(np.float64).reshape(len(parsed), runs)

    return np.hstack([values_on(shop) for shop in listed])

"""What is learned: to plan known shops, or to run changing ones. The trainer serves both alike."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import jax
from jaxtyping import PyTree

from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.changing_agent import ChangingAgent
from jsspjax.runtime.compiling import Tuning
from jsspjax.runtime.platforms import for_accelerator
from jsspjax.training import preparation
from jsspjax.training.changing_experience import gather_changing_experience
from jsspjax.training.changing_validation import ChangingValidation
from jsspjax.training.config import TrainConfig
from jsspjax.training.experience import Experience, gather_experience
from jsspjax.training.validation import Validation


class Validator(Protocol):
    def compile_ahead(self, actor_params: PyTree) -> None: ...

    def score(self, actor_params: PyTree) -> dict[str, float]: ...

    def verdict(self, before: PyTree, after: PyTree) -> str | None:
        """Whether fine-tuning on the user's own shop helped, where that can be judged."""


@dataclass(frozen=True)
class Task(ABC):
    prepare: ClassVar[Callable[..., preparation.RunSetup]]
    """Gives the agent, and the sources that shops are drawn from."""
    play: ClassVar[Callable[..., Experience]]
    """Plays one shop several times."""
    cost_name: ClassVar[str]
    """In the metrics."""
    shared_error_weight: ClassVar[float]
    """In the critic's loss, of an error that all rollouts share. A centred advantage ignores it."""
    drawing: ClassVar[Tuning]
    playing: Tuning = "quick"

    @abstractmethod
    def validator(self, setup: Any) -> Validator: ...

    def over_shops(self, play: Callable[..., Experience], shops: tuple) -> Experience:
        return jax.vmap(play)(*shops)

    def learner(self, agent: Any, shops: Any) -> Any:
        """The variant of the agent that trains best on such shops."""
        return agent


class KnownShops(Task):
    prepare = staticmethod(preparation.for_known_shops)
    play = staticmethod(gather_experience)
    cost_name = "makespan"
    shared_error_weight = 0.05
    drawing = "bare"

    def validator(self, setup: Any) -> Validator:
        return Validation(setup.agent, setup.config, None, setup.objective, setup.validation)

    def learner(self, agent: Any, shops: Any) -> Any:
        return agent.variant_for("training", shops.shape) or agent


class ChangingShops(Task):
    prepare = staticmethod(preparation.for_changing_shops)
    play = staticmethod(gather_changing_experience)
    cost_name = "cost"
    # Its targets say nothing of the shared value.
    shared_error_weight = 0
    drawing = "quick"

    def validator(self, setup: Any) -> Validator:
        given = [
            preparation.own_shop_source(one, setup.objective, False) for one in setup.validation
        ]
        own = [source for source in setup.sources if source.own is not None]
        sources = given or own or setup.sources[:1]
        return ChangingValidation(setup.agent, sources, setup.config.validation_instances)

    def over_shops(self, play: Callable[..., Experience], shops: tuple) -> Experience:
        if for_accelerator() or self.playing != "scalar kernels":
            return super().over_shops(play, shops)
        # Each rollout is a native loop of its own.
        return jax.lax.map(lambda shop: play(*shop), shops)


def task_for(config: TrainConfig, agent: AnyAgent | None = None) -> Task:
    if isinstance(agent, ChangingAgent):
        return ChangingShops("scalar kernels" if agent.fits_one_kernel else "quick")
    is_changing = config.shop or config.instances.changing or config.agent.name == "dispatch"
    return ChangingShops("scalar kernels") if is_changing else KnownShops()

"""The settings of a training run. This module does not import JAX, so `--help` is quick."""

from typing import Annotated, Literal

from pydantic import Field

from jsspjax.agents.config import AgentConfig
from jsspjax.problem.objectives import ObjectiveName
from jsspjax.settings import Count, CountOrZero, NonNegative, Positive, Settings, Share

Size = Annotated[str, Field(pattern=r"^[1-9][0-9]{0,3}x[1-9][0-9]{0,2}$")]
Routing = Literal["random", "skipped", "two_stage", "flow", "revisited"]
DurationLaw = Literal["uniform", "gaussian", "poisson", "skewed", "unbalanced"]
GeneratedFeature = Literal[
    "choice",
    "releases",
    "waits",
    "due_dates",
    "setups",
    "calendars",
    "fixed",
    "resources",
    "overlap",
    "ovens",
]
ChangingKind = Literal["stream", "real_stream", "batch", "real_batch"]


class InstanceConfig(Settings):
    """What to train on. Repeat an entry of a list to make it more frequent."""

    sizes: Annotated[tuple[Size, ...], Field(min_length=1)] = ("20x15", "30x10")
    """Updates take these JOBSxMACHINES in turn."""
    routings: Annotated[tuple[Routing, ...], Field(min_length=1)] = ("random",)
    """Each instance draws one."""
    durations: Annotated[tuple[DurationLaw, ...], Field(min_length=1)] = ("uniform",)
    """Each instance draws one."""
    features: tuple[GeneratedFeature, ...] = ()
    """What each instance has of a real shop. An objective that needs due dates adds them."""
    varied: bool = False
    """Whether each instance draws how strong those features are, from absent to marked."""
    pool: CountOrZero = 0
    """A fixed pool of this many instances a size. 0 makes fresh ones for every update."""
    shared_routing: bool = False
    """Whether the instances of one size differ only in their durations."""
    path: str | None = None
    """A file or folder of your own instances, to train on instead."""
    changing: tuple[ChangingKind, ...] = ()
    """Train on changing shops instead, taking these kinds in turn: streams of arrivals, or batches
    of jobs with uncertain durations. The real ones also have features and failures."""


class PPOConfig(Settings):
    """The update."""

    objective: Literal["kl", "clip"] = "kl"
    """The adaptive KL penalty, or the clipped ratio."""
    rollouts_per_instance: Count = 32
    """Environments that share an instance."""
    learning_rate: Positive = 1e-2
    """Of Adam, for the actor."""
    critic_learning_rate: Positive = 1e-2
    """Of Adam, for the critic."""
    adam_epsilon: Positive = 1e-8
    """Added to the root of Adam's second moment."""
    anneal: bool = True
    """Whether the learning rates and the entropy bonus fall linearly to 0."""
    averaging: Share = 0.1
    """The policy that is validated and saved has the actor's mean weights over about this last
    share of the updates so far, so that one bad update does not show. 0 gives the last weights."""
    max_gradient_norm: NonNegative = 1.0
    """Longer gradients are scaled down to this. 0 never scales."""
    minibatches: Count = 8
    """The actor's Adam steps in one pass over the rollouts."""
    critic_minibatches: Count = 5
    """The critic's."""
    actor_epochs: Count = 1
    """Passes for the actor."""
    critic_epochs: CountOrZero = 1
    """Passes for the critic. 0 leaves the critic out of the advantage."""
    beta: Positive = 1.0
    """The first weight of the KL penalty."""
    min_beta: Positive = 0.01
    """Beta never halves below this."""
    max_beta: Positive = 100.0
    """Beta never doubles above this."""
    target_kl: Positive = 0.01
    """The paper's delta."""
    clip: Positive = 0.2
    """How far the ratio may move under the clipped objective."""
    entropy_bonus: NonNegative = 0.06
    """The weight of the policy's entropy in the objective."""
    epsilon: Share = 0.0
    """The first chance of a random action. It steps down to 0 at 70% of the run."""
    gae_lambda: Share = 0.6
    """0 gives one-step advantages, 1 the reward-to-go less the value."""
    discount: Share = 0.999
    """In a changing shop, how much the cost of each stretch of time counts against the last's."""
    critic_stride: Count = 20
    """The critic values every so many states."""
    centre_advantages: bool = True
    """Whether to compare each rollout with the others of its instance."""
    normalise_advantages: bool = True
    """Whether to divide advantages by their root mean square."""
    sample_share: Annotated[float, Field(gt=0, le=1, strict=True)] = 0.15
    """The share of steps that the actor learns from, favouring unlikely actions."""
    chunk_envs: CountOrZero = 0
    """Environments that a device holds at once. 0 picks 64 on a CPU and 4096 elsewhere."""
    chunk_steps: Count = 16
    """Steps of each such environment in one backward pass."""


class EvolutionConfig(Settings):
    """The update, if the algorithm is evolution."""

    spread: Positive = 0.15
    """By about what share a trial changes the weights of each input."""
    learning_rate: Positive = 0.012
    """By about what share the first update changes them. It falls linearly to 0."""


class OwnCode(Settings):
    """The names of what a run was given besides its config. Nothing is imported because of them."""

    agent: str | None = None
    agent_settings: str | None = None
    """As JSON."""
    agent_base: str | None = None
    """The built-in agent that it extends, and to which the section `agent` applies."""
    objective: str | None = None
    instances: str | None = None
    validation: str | None = None


class TrainConfig(Settings):
    """Everything that decides a run.

    Its arguments are the fields below, which `jsspjax train --help` lists with their meanings.
    `agent`, `instances`, `ppo` and `evolution` are sections, and each takes a dict of its settings.

    Examples:
        >>> config = jsspjax.TrainConfig(updates=100, ppo={"learning_rate": 1e-3})
        >>> config.num_envs, config.ppo.learning_rate
        (1024, 0.001)
    """

    num_envs: Count = 1024
    """Rollouts in each update, over all devices."""
    seed: Annotated[int, Field(ge=0, lt=2**32, strict=True)] = 0
    """Decides the first weights, the instances and the actions."""
    objective: ObjectiveName = "makespan"
    """What the policy learns to minimise."""
    updates: Count | None = None
    """Train for this many updates, repeatably. Takes the place of minutes."""
    minutes: Positive = 9.75
    """Train for this long, compilation included."""
    init_policy: str | None = None
    """Fine-tune this policy file or run folder, or `shipped` for the one that fits."""
    shop: str | None = None
    """A file with your own changing shop. The policy is fine-tuned on variations of it."""
    validate_every: Count = 25
    """Updates between two validations."""
    validation_instances: Count = 64
    """How many instances to validate on: unseen generated ones, or at most so many of those in
    `instances.path`."""
    validation: str | None = None
    """A file or folder of your own instances, to validate on instead."""
    checkpoint_seconds: NonNegative = 30.0
    """Seconds between two checkpoints."""
    tensorboard: bool = False
    """Whether to write TensorBoard logs too."""
    deterministic: bool = False
    """Whether a GPU adds in a fixed order, so that a run repeats bit for bit. A CPU always does."""
    agent: AgentConfig = Field(default_factory=AgentConfig)
    instances: InstanceConfig = Field(default_factory=InstanceConfig)
    ppo: PPOConfig = Field(default_factory=PPOConfig)
    algorithm: Literal["ppo", "evolution"] = "ppo"
    """How the policy learns. Evolution strategies fine-tune one for changing shops, on the CPU."""
    evolution: EvolutionConfig = Field(default_factory=EvolutionConfig)
    own: OwnCode = Field(default_factory=OwnCode)
    """Training fills this in, and it has no flags."""

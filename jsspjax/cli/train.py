"""Train a policy. Settings come from the defaults, then --config, then flags."""

import shlex
import time
from pathlib import Path
from typing import Any

from jsspjax.cli.console import say, show
from jsspjax.cli.main import Parser, add_device_argument, set_up_jax
from jsspjax.cli.own_code import add_agent_argument, agents_from
from jsspjax.cli.progress import Report, minutes_and_seconds, progress
from jsspjax.cli.setting_flags import add_setting_flags, changes_from, with_hyphens
from jsspjax.errors import InputError
from jsspjax.training.config import TrainConfig
from jsspjax.training.config_file import named_configs
from jsspjax.training.experiments import plan_experiment


def run(arguments: list[str]) -> int:
    options = _parser().parse_args(with_hyphens(arguments))
    changes = changes_from(options)
    if {"updates", "minutes"} <= changes.keys():
        raise InputError("give --updates or --minutes, not both")
    agents = agents_from(options)
    if len(agents) > 1:
        raise InputError("a run trains one agent, so give --agent once")

    from jsspjax.agents.changing_agent import ChangingAgent
    from jsspjax.runtime import hosts
    from jsspjax.training.loop import Listener, run_experiment
    from jsspjax.training.networks import refuse_idle_settings
    from jsspjax.training.own_parts import OwnParts

    own = OwnParts(agent=agents[0] if agents else None)
    if own.agent is not None:
        refuse_idle_settings(changes.get("agent", {}), own.agent)
    experiment = plan_experiment(
        options.config,
        changes,
        options.out,
        resume=options.resume,
        seeds=options.seeds,
        is_changing=isinstance(own.agent, ChangingAgent),
    )
    config = experiment.runs[0].config
    set_up_jax(options.device, may_start=False, unrolls_loops=config.agent.name == "dispatch")
    hosts.join(options.coordinator, options.num_processes, options.process_id)
    with progress("compiling") as report:

        def listener_for(path: Path) -> Listener:
            opening = f"Training into {path}. The first update of each size compiles."
            return Listener(lambda: say(opening), _Status(report).update, say)

        command = shlex.join(["jsspjax", "train", *arguments])
        outcomes = list(run_experiment(experiment, own, listener_for, command))
    for planned, outcome in zip(experiment.runs, outcomes, strict=False):
        if outcome.rows:
            _show_outcome(planned.path, config.objective, outcome)
    if number := outcomes[-1].signal_number:
        again = ["jsspjax", "train", "--resume", "--out", str(experiment.path)]
        again += ["--agent", *options.agent] if options.agent else []
        say(f"Saved. Continue with: {shlex.join(again)}")
        return 128 + number
    return 0


def _show_outcome(path: Path, objective: str, outcome: Any) -> None:
    last = outcome.rows[-1]
    scored = [row for row in outcome.rows if "validation_makespan" in row][-1]
    show(f"updates: {last['update']} in {minutes_and_seconds(last['seconds'])}")
    if "validation_gap" in scored:
        show(f"validation gap to the lower bound: {scored['validation_gap']:.2f}%")
    else:
        show(f"validation {objective}: {scored['validation_value']:.6g}")
    if outcome.verdict:
        show(outcome.verdict)
    show(f"policy: {path / 'policy.safetensors'}")


def _parser() -> Parser:
    parser = Parser("train", __doc__)
    add = parser.add_argument
    add("--config", metavar="FILE|NAME", help=f"a TOML file, or {', '.join(named_configs())}")
    add("--out", type=Path, metavar="DIR", help="the run folder (default: a new one in runs/)")
    add("--resume", action="store_true", help="continue the run in --out, or the latest in runs/")
    add("--seeds", type=int, nargs="+", metavar="N", help="one run with each, in DIR/seed-N")
    add_agent_argument(parser)
    add_device_argument(parser)
    add("--coordinator", metavar="HOST:PORT", help="process 0's address, on several hosts")
    add("--num-processes", type=int, metavar="N", help="how many processes take part")
    add("--process-id", type=int, metavar="I", help="which of them this is, from 0")
    add_setting_flags(parser, TrainConfig())
    return parser


class _Status:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._score = "gap -"
        self._first: tuple[float, float] | None = None

    def update(self, row: dict[str, Any], share: float) -> None:
        now = time.monotonic()
        began, first_share = self._first = self._first or (now, share)
        done = share - first_share
        left = minutes_and_seconds((now - began) * (1 - share) / done) if done > 0 else "-:--"
        if "validation_gap" in row:
            self._score = f"gap {row['validation_gap']:.1f}%"
        elif "validation_value" in row:
            self._score = f"value {row['validation_value']:.5g}"
        of_ppo = f"KL {row['kl']:.4f}, beta {row['beta']:.2g}, " if "kl" in row else ""
        speed = f"{row['steps_per_second']:,} steps/s"
        self._report(share, f"{left} left, {self._score}, {of_ppo}{speed}")

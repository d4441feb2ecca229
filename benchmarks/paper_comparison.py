"""The paper's whole comparison, with a report for each part. Run it again to continue it."""

import argparse
import sys
from pathlib import Path

from jsspjax.cli.main import main
from jsspjax.datasets.paper_sets import SIZES
from jsspjax.solvers.priorities import RULES

PAPER_RULES = [f"rule:{name}" for name in list(RULES)[:18] if name != "MOPNR"]
NONDELAY_RULES = [f"nondelay:{name}" for name in ("MWKR", "LRM", "MOPNR", "SPT/TWKR")]

parser = argparse.ArgumentParser(description=__doc__)
add = parser.add_argument
add("--gaussian", required=True, metavar="POLICY", help="the paper's agent from its first run")
add("--taillard", required=True, metavar="POLICY", help="and from its second")
add("--l2d", required=True, metavar="POLICY", help="the graph-network agent")
add("--sets", type=Path, metavar="DIR", help="the authors' .npz files (default: our named sets)")
add("--quick", action="store_true", help="a few instances of each size, and 20 s for the solver")
add("--out", type=Path, default=Path("runs/comparison"), metavar="DIR")
options = parser.parse_args()


def sets(*laws: str) -> list[str]:
    names = [f"{law}_{size}" for law in laws for size in SIZES[law]]
    return [str(options.sets / f"{name}.npz") for name in names] if options.sets else names


def milp(*limits: int) -> list[str]:
    return ["milp:20"] if options.quick else [f"milp:{seconds}" for seconds in limits]


def compare(
    part: str,
    benchmarks: list[str],
    policies: list[str],
    rivals: list[str],
    *,
    quick_size: int,
    protocol: str = "own-time",
) -> None:
    """The paper's agent goes first, so it sets the pace, and rho and tau refer to it."""
    report = options.out / ("quick" if options.quick else "full") / part
    if (report / "report.html").exists():
        print(f"{report} is done already.", file=sys.stderr)
        return
    flags = ["--benchmark", *benchmarks, "--policy", *policies, "--method", "greedy", *rivals]
    flags += ["--protocol", protocol, "--report", str(report)]
    if status := main(["eval", *flags, *["--per-size", str(quick_size)] * options.quick]):
        sys.exit(status)


large, ours = sets("gaussian", "poisson"), "ours=shipped"
first, second = f"paper={options.gaussian}", f"paper={options.taillard}"
rivals = [*milp(120), "adaptive", *PAPER_RULES, *NONDELAY_RULES]
compare("same_time", large, [first, ours], rivals, quick_size=3, protocol="same-time")
compare("same_makespan", large, [first], milp(120), quick_size=1, protocol="same-makespan")
if not options.quick:
    compare("one_minute", large, [first, ours], milp(60), quick_size=1)
compare("taillard_solver", ["ta01-ta50"], [second, ours], milp(60, 300), quick_size=1)
learners = [second, f"l2d={options.l2d}", ours]
compare("learners", ["ta01-ta50", *sets("uniform")], learners, NONDELAY_RULES, quick_size=10)

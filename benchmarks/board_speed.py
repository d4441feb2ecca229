"""Seconds from an edit on the warm board to a feasible plan, and to the searched one."""

import argparse
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

from order_books import MONDAY, book_with_choices, book_with_people

import jsspjax
from jsspjax.formats.workbook_writing import workbook_bytes

NOW = MONDAY + timedelta(days=1)
BOOKS = {"with choices": book_with_choices(50), "with people": book_with_people(20, people=16)}


def edits_of(plan: jsspjax.Solution) -> dict[str, dict[str, Any]]:
    last = max(plan.operations, key=lambda row: row.start)
    hours = {"from": str(NOW + timedelta(hours=2)), "to": str(NOW + timedelta(hours=12))}
    return {
        "weight": {"kind": "order", "order": last.job, "weight": 5},
        "due date": {"kind": "order", "order": last.job, "due": str(NOW + timedelta(days=1))},
        "overtime": {"kind": "overtime", **hours},
        "breakdown": {"kind": "breakdown", "machine": last.machine, **hours},
        "machine": {"kind": "machine", "machine": last.machine, "count": 2},
        "pin": {
            "kind": "pin",
            "order": last.job,
            "step": last.step,
            "machine": last.machine,
            "start": last.start + 1440,
        },
    }


def measure(address: str, edits: dict[str, dict[str, Any]], turns: int) -> None:
    opener = build_opener(ProxyHandler({}))

    def ask(path: str, body: Any = None, version: str = "") -> dict[str, Any]:
        url = f"{address.replace('/?', path + '?')}&version={version.replace(' ', '+')}"
        with opener.open(url, body and json.dumps(body).encode()) as response:
            return json.load(response)

    for name, edit in edits.items():
        times = []
        for _ in range(turns + 1):
            # To save waits for all that the board is doing.
            ask("/act", {"action": "save"})
            began = time.perf_counter()
            ask("/act", {"action": "edit", "edit": edit})
            state = ask("/state")
            feasible = time.perf_counter() - began
            while state["share"] is not None:
                time.sleep(0.12)
                state = ask("/state", version=state["version"])
            assert not state["error"], state["error"]
            times.append((feasible, time.perf_counter() - began))
            ask("/act", {"action": "undo"})
        medians = (statistics.median(column) for column in zip(*times[1:], strict=True))
        print(f"  {name:10}" + "".join(f"{x:10.2f}" for x in (*medians, *times[0])), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--shop", type=Path, help="one more, whose plan starts on 15 March 2027")
    arguments = parser.parse_args()
    print(f"{'':12}{'feasible':>10}{'searched':>10}{'the first time':>20}")
    with tempfile.TemporaryDirectory() as name:
        shops = [arguments.shop] if arguments.shop else []
        for title, book in BOOKS.items():
            shops.append(Path(name, f"{title}.xlsx"))
            shops[-1].write_bytes(workbook_bytes(book))
        for shop in shops:
            plan, file = (
                jsspjax.solve(jsspjax.read(shop), objective="tardiness"),
                Path(name, "plan.json"),
            )
            jsspjax.write_schedule(plan, file)
            print(f"{shop.stem}, {plan.instance.num_operations} operations", flush=True)
            flags = [
                "--plan",
                file,
                "--now",
                str(NOW),
                "--folder",
                Path(name, f"{shop.stem}.board"),
            ]
            command = [sys.executable, "-m", "jsspjax", "board", shop, *flags]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as board:
                try:
                    measure(
                        re.search(r"http\S+", board.stdout.readline())[0],
                        edits_of(plan),
                        arguments.turns,
                    )
                finally:
                    board.terminate()


if __name__ == "__main__":
    main()

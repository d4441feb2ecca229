"""A random shop, written as tables in a random style, and what reading it back gives.

`python -m tests.formats.styles 1000` prints the share of each outcome.
"""

import random
import re
import sys
import tempfile
import warnings
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import jsspjax
from jsspjax.problem.instance import problem_of, reading_of
from tests.formats.workbooks import tables

START = datetime(2027, 3, 15, 6)
# What people call each column. The last of each is a word that no table of headings has.
HEADINGS = {
    "order": ["Order", "Work order", "order_no", "JobID", "Auftrag", "Zakázka"],
    "product": ["Product", "Part number", "item_code", "Artikel", "SKU", "Výrobek"],
    "step": ["Step", "Op no", "OprSeq", "sequence", "Vorgang", "Krok"],
    "machine": ["Machine", "Work centre", "resource_id", "Arbeitsplatz", "Workstation", "Stroj"],
    "time": ["Duration", "Processing time", "run_time", "Dauer", "Time", "Doba"],
    "each": ["Time per piece", "Cycle time", "unit_time", "Stückzeit", "Run time per unit", "Takt"],
    "setup": ["Setup", "Set-up time", "setup_time", "Rüstzeit", "Preparation", "Seřízení"],
    "wait": ["Wait", "Wait time", "move_time", "Liegezeit", "Cooling", "Prodleva"],
    "quantity": ["Quantity", "Qty", "order_qty", "Menge", "Pieces", "Počet"],
    "release": ["Release date", "Earliest start", "release", "Freigabe", "Ready date", "Uvolnění"],
    "due": ["Due date", "Deadline", "due_dt", "Liefertermin", "Promised", "Termín"],
    "weight": ["Weight", "Tardiness weight", "job_weight", "Penalty", "Importance", "Váha"],
    "count": ["Count", "Number of machines", "units", "Anzahl", "How many", "Kusů"],
}
TABLES = {
    "steps": ["operations", "routings", "Arbeitsplan", "sheet2", "export_17"],
    "orders": ["orders", "work_orders", "Aufträge", "sheet1", "demand"],
    "machines": ["machines", "resources", "Maschinen", "sheet3", "work centres"],
}
UNITS = {1: ["(min)", "(minutes)"], 60: ["(h)", "[hours]"], 1 / 60: ["(s)"]}
# Columns that change nothing, under headings that suggest that they might.
EXTRAS = {
    "steps": {
        "Machine cost per hour": lambda rng: rng.randint(40, 90),
        "Setup sheet": lambda rng: f"S-{rng.randint(1, 99)}",
        "Time of last change": lambda rng: START - timedelta(days=rng.randint(1, 90)),
        "Duration (last year)": lambda rng: rng.randint(5, 200),
        "Remark": lambda rng: rng.choice(["", "check", "see drawing"]),
        "Plant": lambda rng: "North",
    },
    "orders": {
        "Unit price": lambda rng: rng.randint(2, 500),
        "Weight (kg)": lambda rng: rng.randint(2, 80),
        "Customer order": lambda rng: f"C{rng.randint(100, 999)}",
        "Order date": lambda rng: START - timedelta(days=rng.randint(1, 30)),
        "Batch size": lambda rng: rng.choice([5, 50]),
        "Quantity in stock": lambda rng: rng.randint(1, 9),
        "Due date (original)": lambda rng: START + timedelta(days=rng.randint(1, 9)),
    },
    "machines": {
        "Asset no": lambda rng: rng.randint(100, 999),
        "Year built": lambda rng: rng.randint(1990, 2025),
        "Hourly rate": lambda rng: rng.randint(40, 90),
    },
}
OTHER_TABLES = {
    "customers": "Customer,City|C1,Leeds|C2,Lyon",
    "price list": "Item,Quantity,Price|X1,10,4|X1,100,3",
    "machine costs": "Cost centre,Hours,Cost|4711,1600,90000|4712,1500,70000",
}


class Written:
    def __init__(self, seed):
        rng = self._rng = random.Random(seed)
        self.has = {name for name in HEADINGS if rng.random() < 0.5}
        self.is_shared = "product" in self.has
        self.headings = {
            name: rng.choice(own[:-1]) if rng.random() < 0.93 else own[-1]
            for name, own in HEADINGS.items()
        }
        self.per_unit = {
            name: rng.choice(list(UNITS)) for name in ("time", "each", "setup", "wait")
        }
        for name, minutes in self.per_unit.items():
            self.headings[name] += f" {rng.choice(UNITS[minutes])}"
        self.machines = {
            name: rng.randint(1, 3) if "count" in self.has else 1
            for name in rng.sample(["Saw", "Mill", "Lathe", "Oven 2", "Bench"], 3)
        }
        names = [
            f"{prefix}{n}"
            for prefix in [rng.choice(["WO-", "A", "70"])]
            for n in range(10, 10 + rng.randint(3, 6))
        ]
        self.routes = {
            name: self._route() for name in (["Peg", "Cog"] if self.is_shared else names)
        }
        self.orders = {name: self._order(name, place) for place, name in enumerate(names)}
        self.extras = set()

    def _route(self):
        rng = self._rng
        route = [
            {
                "machine": machine,
                "each" if self.is_shared else "time": 3 * rng.randint(1, 20),
                "setup": 15 * rng.randint(1, 4) * ("setup" in self.has),
                "wait": 30 * rng.randint(1, 4) * ("wait" in self.has),
            }
            for machine in rng.sample(list(self.machines), 3)
        ]
        route[-1]["wait"] = 0
        return route

    def _order(self, name, place):
        rng = self._rng
        order = (
            {"product": ["Peg", "Cog"][place % 2], "quantity": rng.randint(2, 40)}
            if self.is_shared
            else {}
        )
        order["release"] = 60 * rng.randint(0, 48) * ("release" in self.has)
        order["due"] = 3000 + 60 * rng.randint(0, 99) + 30 if "due" in self.has else None
        return order | {"weight": rng.randint(1, 5) if "weight" in self.has else 1}

    def shop(self):
        """In the form of `facts_of`."""
        jobs = {}
        for name, order in self.orders.items():
            steps = [
                (
                    [
                        (
                            x["machine"],
                            x["setup"]
                            + x.get("time", 0)
                            + x.get("each", 0) * order.get("quantity", 0),
                        )
                    ],
                    x["wait"],
                )
                for x in self.routes[order.get("product", name)]
            ]
            jobs[name] = (steps, order["release"], order["due"], order["weight"])
        return jobs, self.machines

    def sheets(self):
        rng, key = self._rng, "product" if self.is_shared else "order"
        is_keyed, gap = rng.random() < 0.25, rng.choice([1, 10])
        ids = {name: 101 + place for place, name in enumerate(self.machines)}
        steps = [
            {key: name, "step": gap * number}
            | {
                x: value / self.per_unit[x]
                for x, value in step.items()
                if x in ("time", "each") or (x in self.has and x != "machine")
            }
            | ({"machine_id": ids[step["machine"]]} if is_keyed else {"machine": step["machine"]})
            for name, route in self.routes.items()
            for number, step in enumerate(route, 1)
        ]
        orders = [
            {"order": name}
            | {
                x: START + timedelta(minutes=value) if x in ("release", "due") else value
                for x, value in order.items()
                if x in self.has or x == "quantity"
            }
            for name, order in self.orders.items()
        ]
        machines = [
            ({"id": ids[name], "name": name} if is_keyed else {"machine": name})
            | ({"count": count} if "count" in self.has else {})
            for name, count in self.machines.items()
        ]
        records = {"steps": steps}
        if len(orders[0]) > 1 and (self.is_shared or rng.random() < 0.7):
            records["orders"] = orders
        else:
            by_name = {order["order"]: order for order in orders}
            records["steps"] = [step | by_name[step["order"]] for step in steps]
        if len(machines[0]) > 1:
            records["machines"] = machines
        names = {kind: own[0] if is_keyed else rng.choice(own) for kind, own in TABLES.items()}
        self.tables = [names[kind] for kind in records]
        sheets = {names[kind]: self._rows(kind, own) for kind, own in records.items()}
        return sheets | {name: rows for name, rows in OTHER_TABLES.items() if rng.random() < 0.12}

    def _rows(self, kind, records):
        rng = self._rng
        for heading, value in EXTRAS[kind].items():
            if rng.random() < 0.12:
                records = [record | {heading: value(rng)} for record in records]
                self.extras.add(heading)
        first, *others = records[0]
        columns = [first, *rng.sample(others, len(others))]
        rng.shuffle(records)
        return [
            [self.headings.get(x, x) for x in columns],
            *([row[x] for x in columns] for row in records),
        ]


def facts_of(instance):
    problem = problem_of(instance)
    jobs = {
        str(job.name): (
            [
                ([(x.machine, round(x.duration, 6)) for x in one.modes], round(one.wait, 6))
                for one in job.operations
            ],
            job.release,
            job.due,
            job.weight,
        )
        for job in problem.jobs
    }
    return jobs, {machine.name: machine.count for machine in problem.machines}


def outcome(seed, folder):
    """`same`, `in doubt` or `refused`; or else what is wrong. It must name what matters."""
    written = Written(seed)
    sheets = written.sheets()
    names = [*written.headings.values(), *written.extras, *written.tables]
    try:
        with warnings.catch_warnings(action="ignore"):
            instance = jsspjax.read(tables(folder, sheets), now=START)
    except jsspjax.InputError as error:
        return (
            "refused" if any(name in str(error) for name in names) else f"refused vaguely: {error}"
        )
    if facts_of(instance) == written.shop():
        return "same"
    used = {use.heading for use in reading_of(instance).columns if use.role != "unused"}
    names = [name for name in names if name not in written.extras or name in used]
    said = " ".join((*reading_of(instance).doubts, *problem_of(instance).left_out))
    said = re.sub(r"(column '[^']*') of '[^']*'", r"\1", said).replace(".csv", "")
    return "in doubt" if any(repr(name) in said for name in names) else "silently wrong"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as root:
        seeds = range(*map(int, sys.argv[1:]))
        print(Counter(outcome(seed, Path(root, str(seed))) for seed in seeds))

"""Generated order books, as the sheets of a planner's workbook."""

import random
from datetime import date, datetime, timedelta

MONDAY = datetime(2027, 3, 15, 7)
Sheets = dict[str, list[list]]
_CALENDAR = {
    "Shifts": [["Days", "From", "To"], ["Mon-Fri", "07:00", "15:30"]],
    "Holidays": [["Date"], [date(2027, 3, 29)]],
}
_ORDER_HEADINGS = ["Order", "Quantity", "Release date", "Due date"]
_STEP_HEADINGS = ["Order", "Step", "Machine", "Setup (min)", "Minutes per piece"]


def large_book(orders: int, seed: int = 0, due_each_day: int = 12) -> Sheets:
    """Ten steps for each order, on 40 machines that can finish about 24 orders a day."""
    rng, days = random.Random(seed), max(orders // due_each_day, 2)
    listed = [
        [f"O{n}", rng.randint(1, 40), MONDAY, MONDAY + timedelta(rng.randint(2, days))]
        for n in range(orders)
    ]
    steps = [
        [order[0], 10 * step, f"M{machine}", rng.randint(5, 30), rng.randint(1, 30) / 10]
        for order in listed
        for step, machine in enumerate(rng.sample(range(40), 10), 1)
    ]
    return {"Orders": [_ORDER_HEADINGS, *listed], "Steps": [_STEP_HEADINGS, *steps]} | _CALENDAR


def book_with_people(orders: int, seed: int = 0, people: int = 40) -> Sheets:
    """The large book in two shifts. Five machines share a skill, and each person has two."""
    rng, book = random.Random(seed), large_book(orders, seed, due_each_day=28)
    heading, *steps = book["Steps"]
    book["Steps"] = [[*heading, "Skill"], *([*x, f"S{int(x[2][1:]) // 5}"] for x in steps)]
    book["Shifts"] = [
        ["Shift", "Days", "From", "To"],
        ["Early", "Mon-Fri", "06:00", "14:00"],
        ["Late", "Mon-Fri", "14:00", "22:00"],
    ]
    book["People"] = [["Person", "Shift", "Skills"]]
    for number in range(people):
        own = number // 2 % 8
        skills = f"S{own}, S{(own + rng.randint(1, 7)) % 8}"
        book["People"].append([f"P{number}", ["Early", "Late"][number % 2], skills])
    return book


def book_with_choices(orders: int, seed: int = 0, due_each_day: int = 11) -> Sheets:
    """Three to five steps for each order. Four of the six kinds of work have two machines."""
    rng = random.Random(seed)
    book = {"Orders": [_ORDER_HEADINGS], "Steps": [_STEP_HEADINGS]} | _CALENDAR
    for number in range(orders):
        due = MONDAY + timedelta(rng.randint(1, orders // due_each_day), hours=8)
        add_order(book, f"O{number}", MONDAY, due, rng)
    return book


def add_order(
    book: Sheets, name: str, release: datetime, due: datetime, rng: random.Random
) -> None:
    book["Orders"].append([name, rng.randint(5, 60), release, due])
    for step, kind in enumerate(rng.sample(range(6), rng.randint(3, 5)), 1):
        setup, each = rng.randint(10, 40), rng.randint(5, 50) / 10
        for machine, pace in [("A", 1), ("B", 1.2)] if kind < 4 else [("A", 0.5)]:
            book["Steps"].append(
                [name, 10 * step, f"M{kind}{machine}", setup, round(each * pace, 1)]
            )

"""An example of every table that a planner's workbook can have."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

from jsspjax.errors import InputError
from jsspjax.files import PathLike, write_atomically
from jsspjax.formats.workbook_writing import Rows, workbook_bytes


def template_sheets(today: date) -> dict[str, Rows]:
    """A week that begins next Monday."""
    monday = today + timedelta(days=7 - today.weekday())

    def at(day: int, hour: int) -> datetime:
        return datetime.combine(monday + timedelta(days=day), time(hour))

    sheets: dict[str, Rows] = {
        "Orders": [
            ["Order", "Product", "Quantity", "Release date", "Due date", "Weight", "Status"],
            ["A-1001", "Hinge", 120, at(0, 7), at(1, 15), 2, "open"],
            ["A-1002", "Axle", 16, at(0, 7), at(1, 12), 1, "open"],
            ["A-1003", "Cover", 45, at(0, 10), at(3, 12), 1, "open"],
            ["A-1004", "Axle", 24, at(1, 7), at(4, 15), 3, "open"],
            ["A-1005", "Hinge", 60, at(0, 7), at(0, 15), 1, "completed"],
        ],
        "Routings": [
            [
                "Product",
                "Step",
                "Operation",
                "Machine",
                "Setup (min)",
                "Minutes per piece",
                "Wait (h)",
                "Family",
                "Skill",
                "Tool",
                "Transfer batch",
                "No pause",
            ],
            ["Hinge", 10, "Cut", "Laser", 15, 1.5, None, None, None, None, 30],
            ["Hinge", 20, "Bend", "Press", 30, 1, None, None, "Bending", "Die 4"],
            ["Hinge", 30, "Coat", "Booth", 10, 0.5, 4, "grey", "Coating", None, None, "yes"],
            ["Hinge", 40, "Pack", "Bench", 5, 0.5],
            ["Axle", 10, "Turn", "Lathe 1", 40, 14, None, None, "Turning"],
            ["Axle", 10, "Turn", "Lathe 2", 20, 18, None, None, "Turning"],
            ["Axle", 15, "Temper", "Oven", 120, 0, None, "steel"],
            ["Axle", 20, "Coat", "Booth", 10, 3, 4, "red", "Coating", None, None, "yes"],
            ["Axle", 30, "Pack", "Bench", 5, 2],
            ["Cover", 10, "Cut", "Laser", 15, 4],
            ["Cover", 20, "Bend", "Press", 45, 3, None, None, "Bending", "Die 4"],
            ["Cover", 30, "Coat", "Booth", 10, 2, 4, "grey", "Coating", None, None, "yes"],
            ["Cover", 40, "Pack", "Bench", 5, 1],
        ],
        "Machines": [
            ["Machine", "Count", "Batch capacity (pieces)"],
            ["Bench", 2],
            ["Booth", 1],
            ["Laser", 1],
            ["Oven", 1, 50],
        ],
        "People": [
            ["Person", "Skills"],
            ["Operator 1", "Turning, Bending"],
            ["Operator 2", "Turning, Coating"],
            ["Operator 3", "Bending, Coating"],
        ],
        "Absences": [["Person", "From", "To"], ["Operator 2", at(1, 7), at(1, 12)]],
        "Tools": [["Tool", "Count"], ["Die 4", 1]],
        "Shifts": [
            ["Machine", "Days", "From", "To"],
            ["All", "Mon-Fri", "07:00", "12:00"],
            ["All", "Mon-Fri", "12:30", "15:30"],
            ["Laser", "Mon-Sat", "06:00", "22:00"],
        ],
        "Holidays": [["Date"], [at(2, 0).date()]],
        "Downtime": [["Machine", "From", "To"], ["Press", at(1, 7), at(1, 9)]],
        "Changeovers": [
            ["Machine", "From", "To", "Minutes"],
            ["Booth", "red", "grey", 45],
            ["Booth", "grey", "red", 20],
        ],
        "Settings": [["Setting", "Value"], ["Plan start", at(0, 7)]],
    }
    return {
        name: [row + [None] * (len(rows[0]) - len(row)) for row in rows]
        for name, rows in sheets.items()
    }


def template(path: PathLike) -> None:
    """Write a small workbook with every sheet filled in. It solves as it is.

    Args:
        path: It ends in `.xlsx`, and is not there yet.

    Examples:
        >>> jsspjax.template("week.xlsx")
        >>> jsspjax.read("week.xlsx").num_jobs > 1
        True
    """
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the template is written as .xlsx")
    if Path(path).exists():
        raise InputError(f"{path}: the file exists, and a template never overwrites one")
    write_atomically(path, workbook_bytes(template_sheets(date.today())))

"""Whether a column that is not used is harmless, or leaves the plan in doubt."""

import re
from collections.abc import Collection

from jsspjax.formats.cells import NOTHING, Cell, key_of
from jsspjax.formats.dates import is_date
from jsspjax.formats.planner.guess.words import says_yes_or_no
from jsspjax.formats.planner.headers import is_number
from jsspjax.formats.planner.headings import ideas, plain, unit_of

_MONEY = "price|cost|revenue|margin|wage|preis|kosten|prix|precio|tariff|invoice"
# Money, remarks, the history of a record, and the times of an earlier plan.
_HARMLESS = re.compile(
    f"{_MONEY}|note|remark|comment|descr|customer|client|kunde|creat|modif|updat|changed|"
    "last(?:change|edit)|enter|export|stamp|order(?:ed)?(?:date|on)|erstellt|"
    "angelegt|install|purchased|hired?|birth|^(?:planned|scheduled)(?:start|end|finish)"
)
_VERSION = re.compile("version|revision|^rev(?:no|nr|id)?$|variant|edition")
# Numbers that describe a thing, and not the work on it.
_DESCRIBES = re.compile(
    r"(?i)year|built|hourly|value|amount|length|width|height|thick|diam|drawing|serial|phone|zip|"
    r"post|floor|hall|room|\b(?:kg|g|t|lbs?|mm|cm|kw|eur|usd|gbp)\b|[$€£]"
)
# In brackets, these say that a column is not the one that the rest of its heading names.
_QUALIFIES = re.compile(
    r"(?i)[(\[][^()\[\]]*\b(?:old|orig\w*|prev\w*|last|former|initial|baseline|actual|hist\w*|"
    r"max\w*|alt|urspr\w*|ist|ancien\w*|anterior|quoted|budget\w*)\b"
)


def is_about_money(name: str) -> bool:
    return re.search(_MONEY, plain(name)) is not None and "order" not in ideas(name)


def kind_in_doubt(
    heading: str, cells: Collection[Cell], *, with_numbers: bool = True
) -> str | None:
    """What the column holds, if that could change a plan. `cells` are its distinct ones."""
    values = [cell for cell in cells if cell not in NOTHING]
    if not values or _HARMLESS.search(plain(heading)):
        return None
    differs, are_numbers = len({key_of(cell) for cell in cells}) > 1, all(map(is_number, values))
    if all(map(is_date, values)):
        return "dates" if differs else None
    if (unit_of(heading).time or "time" in ideas(heading)) and are_numbers:
        return "times" if any(re.search("[1-9]", str(cell)) for cell in values) else None
    if differs and _VERSION.search(plain(heading)):
        return "versions"
    if not differs or "id" in ideas(heading):
        return None
    if all(map(says_yes_or_no, values)):
        return "yes and no"
    is_unknown = "?" in ideas(heading) and not _DESCRIBES.search(heading.replace("_", " "))
    return "numbers" if with_numbers and are_numbers and is_unknown else None


def may_count_machines(heading: str, cells: Collection[Cell]) -> bool:
    """In a table of machines, even a number that is the same in every row may be their count."""
    is_few = all(re.fullmatch("[2-9]", key_of(cell)) for cell in cells)
    return is_few and kind_in_doubt(heading, [*cells, 0]) == "numbers"


def doubt_about_heading(what: str, heading: str, role: str) -> str | None:
    """Of a column that was guessed by its heading without the brackets."""
    if not _QUALIFIES.search(heading):
        return None
    return (
        f"{what} is taken as the {role}, though its heading says more; pass "
        f"--column {role}={heading!r} if that is right, or else --ignore {heading!r}"
    )


def doubt_about(what: str, heading: str, kind: str) -> str:
    return (
        f"{what} holds {kind}, and is not used; give it a role with --column or a --mapping, or "
        f"pass --ignore {heading!r}"
    )

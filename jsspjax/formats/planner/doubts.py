"""Whether a column that is not used is harmless, or leaves the plan in doubt."""

import re
from collections.abc import Collection

from jsspjax.formats.cells import NOTHING, Cell, key_of
from jsspjax.formats.dates import is_date
from jsspjax.formats.planner.guess.words import says_yes_or_no
from jsspjax.formats.planner.headers import is_number
from jsspjax.formats.planner.headings import ideas, plain, unit_of

# Money, remarks, the history of a record, and the times of an earlier plan.
_HARMLESS = re.compile(
    "price|cost|revenue|margin|wage|preis|kosten|prix|precio|note|remark|comment|descr|customer|"
    "client|kunde|creat|modif|updat|changed|enter|export|stamp|order(?:ed)?(?:date|on)|erstellt|"
    "angelegt|install|purchased|hired?|birth|^(?:planned|scheduled)(?:start|end|finish)"
)
_VERSION = re.compile("version|revision|^rev(?:no|nr|id)?$|variant|edition")


def kind_in_doubt(heading: str, cells: Collection[Cell]) -> str | None:
    """What the column holds, if that could change a plan. `cells` are its distinct ones."""
    values = [cell for cell in cells if cell not in NOTHING]
    if not values or _HARMLESS.search(plain(heading)):
        return None
    differs = len({key_of(cell) for cell in cells}) > 1
    if all(map(is_date, values)):
        return "dates" if differs else None
    if (unit_of(heading).time or "time" in ideas(heading)) and all(map(is_number, values)):
        return "times" if any(re.search("[1-9]", str(cell)) for cell in values) else None
    if differs and _VERSION.search(plain(heading)):
        return "versions"
    is_key = "id" in ideas(heading)
    return "yes and no" if differs and not is_key and all(map(says_yes_or_no, values)) else None


def doubt_about(what: str, heading: str, kind: str) -> str:
    return (
        f"{what} holds {kind}, and is not used; give it a role with --column or a --mapping, or "
        f"pass --ignore {heading!r}"
    )

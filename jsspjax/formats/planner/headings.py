"""A heading as the ideas in it, so that `OprSeq` and `operation_sequence` are one heading."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache

from jsspjax.formats.cells import Cell
from jsspjax.formats.planner.mapping import Unit
from jsspjax.formats.planner.vocabulary import LINKING_WORDS, WORDS

MINUTES_IN = {
    "seconds": Fraction(1, 60),
    "minutes": 1,
    "hours": 60,
    "days": 1440,
    "weeks": 10080,
}
_LONGEST_HEADING = 200
_PER = re.compile(r"/|\b(?:per|pro|je|par|por|pour|for(?= [0-9])|cada)\b")
_NO_OUTPUT = re.compile(r"cost|price|wage|kosten|preis|co[uû]t|prix|precio|eur|usd|gbp|kw|[$€£]")
_COUNTS = {"hundred": 100, "thousand": 1000}


def _folded(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


_IDEA_OF = {_folded(word): idea for idea, words in WORDS.items() for word in words.split()}


def without_brackets(heading: Cell) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", str(heading)[:_LONGEST_HEADING])


def plain(heading: Cell) -> str:
    """Lower-case letters and digits only, without accents or a unit in brackets."""
    return _folded(without_brackets(heading))


@lru_cache(maxsize=4096)
def ideas(heading: Cell) -> frozenset[str]:
    """A word that is not known is the idea `?`."""
    text = str(heading)[:_LONGEST_HEADING].replace("/", " per ").replace("#", " no ")
    text = re.sub(r"(?i)\bd['\u2019]", "", text)
    found: list[str] = []
    for token in re.split(r"[\W_]+", re.sub(r"(?i)[(\[]m[)\]]", " min", text)):
        if _folded(token) in LINKING_WORDS:
            continue
        words = _split(_folded(token))
        if words is None:
            parts = re.split(r"(?<=[a-z])(?=[A-Z0-9])", token)
            words = [word for part in parts for word in _split(_folded(part)) or ["?"]]
        found += [_IDEA_OF.get(word, "?") for word in words]
    return frozenset(found) - {""}


def _split(token: str) -> list[str] | None:
    """Into the fewest known words. A lone letter counts only as a whole token."""
    if token in _IDEA_OF:
        return [token]
    best: dict[int, list[str]] = {0: []}
    for end in range(1, len(token) + 1):
        ways = [
            [*best[begin], word]
            for begin in range(max(end - 16, 0), end)
            if begin in best and (word := token[begin:end]) in _IDEA_OF
            if len(word) > 1 or not word.isascii()
        ]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(token))


@lru_cache(maxsize=4096)
def unit_of(heading: Cell) -> Unit:
    """Of `Time (h)`, `min per 100 pcs` or `pieces/hour`. Only what it states is set."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", str(heading)[:_LONGEST_HEADING]).casefold()
    if short := re.search(r"\b[upsc]p([hm])\b", text):
        return Unit("hours" if short[1] == "h" else "minutes", is_rate=True)
    above, *below = _PER.split(text)
    times = ideas(above) & MINUTES_IN.keys()
    under = below[-1].split(")")[0] if below else ""
    per = ideas(under) & MINUTES_IN.keys()
    if len(per) == 1 and not times and "time" not in ideas(above) and ideas(under) == per:
        is_rate = not _NO_OUTPUT.search(above) and per <= {"seconds", "minutes", "hours"}
        return Unit(next(iter(per)), is_rate=True) if is_rate else Unit()
    units = ideas(heading) & MINUTES_IN.keys()
    count = re.match(r" *([0-9][0-9,. ]{0,8}[0-9]|[1-9]|hundred|thousand)", under)
    pieces = count and (_COUNTS.get(count[1]) or int(re.sub("[,. ]", "", count[1])))
    is_each = not ideas(under).isdisjoint(("piece", "pieces", "unit", "product"))
    return Unit(next(iter(units)) if len(units) == 1 else None, pieces or (1 if is_each else None))

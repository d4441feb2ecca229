"""Which role a column of a planner's table has."""

import re
from collections.abc import Iterable
from copy import deepcopy
from functools import lru_cache

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.formats.options import CORE_ROLES, flag_for, warn, warn_of_unmodelled
from jsspjax.formats.planner.headings import MINUTES_IN, ideas, plain, unit_of, without_brackets
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.problem.reading import Reading

# For some roles, groups of whole headings, from the surest to the weakest.
_HEADINGS = {
    "job": (
        "job jobs auftrag",
        "manufacturingorder productionorder",
        "workorder wo shoporder salesorder routing commande pedido",
        "order",
        "lot batch part product item project piece",
    ),
    "step": (
        "step steps sequence seq operationsequence opseq operationorder position pos schritt",
        "operation operations op oper arbeitsgang vorgang",
        "task stage process",
        "order",
    ),
    "machine": (
        "machine machines maschine maquina macchina mach mc",
        "workcenter workcentre workstation resource station equipment wc arbeitsplatz",
        "subdivision department dept",
    ),
    "duration": (
        "duration durations dur processingtime processingtimes processtime proctime ptime "
        "runtime operationtime optime machiningtime dauer bearbeitungszeit duree duracion",
        "time times hours hrs minutes mins min seconds processing cycletime pt zeit temps tiempo",
    ),
    "route": ("route routes phases routing", "operations steps sequence process tasks"),
    "start": ("start starts starttime begin from",),
    "copy": ("copy",),
    "end": ("end ends endtime finish finishtime completion completiontime stop to",),
}
_RANKS = {
    role: {word: rank for rank, words in enumerate(groups) for word in words.split()}
    for role, groups in _HEADINGS.items()
}
_SUFFIX = re.compile(
    r"(?:id|no|nr|num|number|index|idx|code|name|label|"
    r"(?:in)?(?:h|hr|hrs|hours|min|mins|minutes|s|sec|seconds|days))$"
)
_LENGTH = " ".join(["time", *MINUTES_IN])
_MOMENT = f"date {_LENGTH}"
# For each role: the sets of ideas that say it, surest first, and the ideas that may stand
# beside them. All rank behind the whole headings above.
_IDEAS = {
    "job": (
        "job, making order, work order, order, lot, routing, product, material",
        "id name sales job order work making",
    ),
    "product": ("product, material, routing", "id name type"),
    "step": ("sequence, operation order, operation", "id operation routing work"),
    "name": (
        "operation name, sequence name, operation, sequence, work order, name",
        "id type name operation",
    ),
    "machine": ("machine, work center, center", "id name type required usable work machine"),
    "alternative": ("other machine, other center, usable machine, other", "id name work ?"),
    "group": ("type, work center", "id name machine"),
    "duration": (
        "run time, run minutes, run hours, run seconds, run days, time, minutes, hours, seconds",
        f"{_LENGTH} operation machine making work total per lot order job required",
    ),
    "piece-time": (
        "per piece, per unit, per pieces, per product, cycle, piece time, run unit time",
        f"{_LENGTH} run operation machine making work per piece unit cycle",
    ),
    "setup": ("setup", f"{_LENGTH} per lot order job operation machine fixed total"),
    "unit": ("time unit, run unit, unit, pieces", "time run"),
    "setup-unit": ("setup unit", "time"),
    "quantity": (
        "quantity, lot size, order size, pieces",
        "id order ordered job lot required due making pieces product unit",
    ),
    "release": ("release, available", f"{_MOMENT} start from order job material release"),
    "due": ("due, delivery, required date", f"{_MOMENT} order job sales delivery required"),
    "weight": ("weight", "job order priority late"),
    "priority": ("priority", "job order sales id type"),
    "wait": ("wait, move", f"{_LENGTH} operation to"),
    "fixed-start": ("fixed start", _MOMENT),
    "locked": ("fixed", "is"),
    "status": ("status", "job order operation work making"),
    "done": ("done", "is job order operation"),
    "family": ("family, setup type, colour", "id name setup product"),
    "count": (
        "count, id machine, machine available, quantity, capacity, pieces",
        "id machine count release available quantity capacity pieces",
    ),
    "days": ("days", "weeks work name shift"),
    "date": ("date, holiday", "days holiday"),
    "from": (
        "from, start",
        f"{_MOMENT} shift available work down family product colour job setup id type",
    ),
    "to": (
        "to, end",
        f"{_MOMENT} shift available work down family product colour job setup id type",
    ),
}
_PATTERNS = {
    role: ([frozenset(way.split()) for way in ways.split(",")], frozenset(beside.split()))
    for role, (ways, beside) in _IDEAS.items()
}
_WHAT = "(?:task|op|operation|step|job|order|workorder|wo|activity)?s?(?:id|no|number|name|list)?s?"
_PIECES = "(?:qty|quantity|pieces|pcs|units|menge|stuck|quantite|qte|cantidad|piezas)"
_TIME = "(?:run|processing|work)?(?:time|duration|hours|hrs|minutes|mins?|h|dauer|zeit)"
_DONE = (
    "(?:completed?|done|finished|produced|made|good|confirmed|reported|yield|fertig|gut|ist|"
    "ruckgemeldete?|realisee?s?|produite?s?|terminada?s?|producidas?|completadas?)"
)
_LEFT = (
    "(?:remaining|remain|left|open|outstanding|balance|togo|rest|offene?|restante?s?|pendientes?)"
)
# Roles that are known by the letters of the whole heading.
_SPELLINGS = {
    "task": "",
    "after": "(?:immediate)?(?:pred(?:ecessor)?|prec(?:eding|edence)?|dependson|dependenc(?:y|"
    f"ie)|prerequisite|after|follows|requires|previous|prev|waitsfor|vorganger|predecesor[ae]?|predecesseur|antecedent)s?{_WHAT}",
    "before": "(?:immediate)?(?:succ(?:essor|eeding)?|before|next|followedby|precedes|"
    f"nachfolger|sucesor[ae]?|successeur)s?{_WHAT}",
    "parent": "(?:parent|goesinto|feeds(?:into)?|partof|usedin|for(?=order|job)|superior|"
    f"toplevel|top(?=order|job)|nextassembly|assembly){_WHAT}|(?:uber(?:geordneter)?|kopf|ober)auftrag|(?:ordre|of|commande)(?:parent|pere|mere)e?|(?:orden|pedido)(?:padre|superior)",
    "component": "(?:component|child|sub(?:assembly|part)|ingredient|komponente|bauteil|"
    "composant|componente|hijo)s?(?:product|part|item|material|article|sku)?(?:id|no|number|code|name)?",
    "assembly": "(?:parent|assembly|finished|baugruppe|ober|compose|padre|conjunto|"
    "ensemble)(?:product|part|item|material|article|sku|good|teil)?(?:id|no|number|code|name)?",
    "usage": f"(?:component)?{_PIECES}(?:per|pro|je|par|por|required|needed|each).*|usage|"
    "per(?:assembly|parent|unit)|coefficient",
    "rate": "(?:machine|line|run|production|nominal)?(?:speed|throughput|output(?:rate)?|"
    "leistung|geschwindigkeit|ausbringung|cadence|vitesse|velocidad|cadencia)",
    "time-or-rate": "(?:run|production|prod|std|standard|machine)?(?:rate|standard|std|norm)",
    "base-quantity": f"(?:base|basis|reference|ref|per){_PIECES}|{_PIECES}(?:de)?(?:base|basis)|"
    "bezugsmenge|per",
    "quantity-done": f"{_PIECES}{_DONE}|{_DONE}{_PIECES}|produced",
    "quantity-left": f"{_PIECES}{_LEFT}|{_LEFT}{_PIECES}|remaining|balance|resteafaire",
    "percent-done": "(?:percent|pct)(?:complete|completed|done)|progress(?:percent|pct)?|"
    "fortschritt|avancement|avance",
    "time-left": f"{_LEFT}{_TIME}+|{_TIME}{_LEFT}",
    "efficiency": "(?:machine)?(?:efficiency|eff|oee|performance|effizienz|wirkungsgrad|"
    "leistungsgrad|nutzungsgrad|rendement|efficacite|eficiencia|rendimiento)(?:factor|percent|pct|rate)?",
    "least": f"(?:min(?:imum|imal)?|least|shortest|optimistic|bestcase|fastest){_TIME}+|"
    f"{_TIME}(?:minimum|least|optimistic)|minimum|least|optimistic|bestcase",
    "most": f"(?:max(?:imum|imal)?|most|longest|pessimistic|worstcase|slowest){_TIME}+|"
    f"{_TIME}(?:max(?:imum)?|most|pessimistic)|maximum|most|pessimistic|worstcase",
    "between-failures": f"(?:mtbf|mttf|(?:mean)?{_TIME}?(?:between|to)(?:failure|"
    f"breakdown)s?){_TIME}?",
    "repair": f"(?:mttr|(?:mean)?(?:{_TIME}to)?repair){_TIME}*",
    "on-hold": "(?:is)?(?:onhold|hold|held|blocked|gesperrt|bloquee?|bloquead[ao])",
    "actual-end": "actual(?:end|finish|completion)(?:date|time)?|(?:completed|finished|"
    "done)(?:on|at)|istende",
    "active": "(?:is)?(?:activ[eoa]|enabled|in(?:use|service|operation)|available|operational|"
    "aktiv|verfugbar|actif|disponible)",
    "inactive": "(?:is)?(?:inactiv[eoa]|disabled|down|outof(?:service|order)|blocked|retired|"
    "inaktiv|gesperrt|inactif)",
    "unlimited": "(?:is)?(?:infinite|unlimited|unconstrained|unbegrenzte?|illimitee?|"
    "ilimitad[ao])(?:capacity|kapazitat|loading)?|capaci(?:te|dad)(?:infini|illimit|ilimit).*",
    "finite": "(?:is)?finite(?:capacity|loading|scheduling)?",
    "free-from": "(?:initial|first|earliest|next)(?:available|availability|free|"
    f"ready){_TIME}?(?:date|at|from)?|(?:available|free|ready)(?:from|at|after|date)(?:date|{_TIME})?|(?:ready|release)(?:date|{_TIME})|(?:busy|occupied|down)until|(?:verfugbar|frei)ab|disponible(?:desde|apartirde|des)",
    "break-from": "(?:break|lunch|pausen?|descanso)[0-9]?(?:start|from|begin|beginn|von|debut|"
    "inicio)[0-9]?(?:time)?|(?:debut|inicio)(?:de)?(?:pause|descanso)",
    "break-to": "(?:break|lunch|pausen?|descanso)[0-9]?(?:end|to|until|ende|bis|"
    "fin)[0-9]?(?:time)?|fin(?:de)?(?:pause|descanso)",
    "direction": "",
}
_SPELT = {role: re.compile(pattern) for role, pattern in _SPELLINGS.items()}
ROLES = (*_IDEAS, *_SPELLINGS)
_FIRST_RANK_OF_IDEAS = 10
_CONSTRAINT = re.compile(
    r"release|arrival|ready(?:time|date)|earliest|latest|^due|duedate|deadline|setup|changeover|"
    r"rustzeit|^move|transport|transfer|travel|priorit|^weight|quantit|^qty|lotsize|batchsize|"
    r"predecessor|preceden|successor|depend|prerequisite|parent|^bom|billofmat|component|assembl|"
    r"operator|worker|employee|staff|crew|labou?r|skill|^tool|tooling|fixture|mould|^mold|"
    r"capacit|breakdown|calendar|shift|holiday|downtime|maintenance|wait|queue|overlap|split|"
    r"efficien|speed|maxlag|buffer|locked|fixed|required|availab|perday|perweek"
)


@lru_cache(maxsize=16384)
def rank(heading: Cell, role: str) -> int | None:
    """How weakly a heading suggests a role, or None if it does not."""
    word, known, unit = plain(heading), _RANKS.get(role, {}), unit_of(heading)
    if unit.is_rate or (
        role == "percent-done" and "%" in str(heading) and "done" in ideas(heading)
    ):
        return 0 if role == ("rate" if unit.is_rate else "percent-done") else None
    if role in _SPELT:
        return _FIRST_RANK_OF_IDEAS if word and _SPELT[role].fullmatch(word) else None
    if (unit.pieces or 1) > 1 and role in ("duration", "piece-time"):
        is_work = ideas(heading).isdisjoint(("setup", "wait", "move")) and (
            unit.time or "time" in ideas(heading)
        )
        return 0 if role == "piece-time" and is_work else None
    if (found := known.get(word, known.get(_SUFFIX.sub("", word)))) is not None:
        return found
    if role not in _PATTERNS or not isinstance(heading, str):
        return None
    ways, beside = _PATTERNS[role]
    # What is in brackets may be a remark, but a weight in kilograms is no weight of ours.
    for text in (heading, without_brackets(heading))[: 1 if role in ("weight", "count") else 2]:
        for number, way in enumerate(ways):
            if way <= ideas(text) <= way | beside:
                return _FIRST_RANK_OF_IDEAS + number
    return None


def matching(header: Row, role: str, named: str | None = None) -> list[int]:
    """The columns that could have this role, likeliest first."""
    if named is not None:
        wanted = " ".join(named.split()).casefold()
        exact = [i for i, cell in enumerate(header.cells) if str(cell).casefold() == wanted]
        return exact or [
            i for i, c in enumerate(header.cells) if plain(c) == (plain(named) or None)
        ]
    ranks = {i: rank(cell, role) for i, cell in enumerate(header.cells)}
    return sorted((i for i in ranks if ranks[i] is not None), key=lambda i: ranks[i] or 0)


def pick(
    sheet: Sheet, header: Row, rows: list[Row], role: str, named: str | None, taken: Iterable[int]
) -> int | None:
    """The column with this role. Two equally likely ones must say the same thing."""
    found = [i for i in matching(header, role, named) if i not in taken]
    if named is not None and not found:
        raise InputError(f"{sheet.where(header)}: there is no column {named!r}; {listing(header)}")
    for rival in found[1:] if role in (*CORE_ROLES, "start", "end") else ():
        ours, theirs = header.cells[found[0]], header.cells[rival]
        pairs = {(row.cell(found[0]), row.cell(rival)) for row in rows}
        if role == "duration":
            agree = all(a == b for a, b in pairs)
        else:
            agree = len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})
        if not agree and rank(ours, role) == rank(theirs, role):
            raise InputError(
                f"{sheet.where(header)}: both {ours!r} and {theirs!r} could be the {role}; "
                f"choose with {flag_for(role)}"
            )
        if not agree and role == "duration":
            warn(f"{ours!r} is taken as the duration, not {theirs!r}; see --duration-column")
    return found[0] if found else None


def listing(header: Row) -> str:
    return "the columns are " + ", ".join(repr(str(c)[:40]) for c in header.cells[:30] if c != "")


def unnumbered(heading: Cell) -> str:
    """`Machine` for `Machine 2`."""
    return str(heading).rstrip("0123456789 _#.")


def with_unused(names: Iterable[str], kind: str, notes: Reading | None = None) -> Reading:
    """The notes, with these names as unused. It warns of those that look like constraints."""
    reading = deepcopy(notes or Reading())
    for name in names:
        listed = reading.unmodelled if is_constraint(name) else reading.unused
        listed.append(f"{kind} {name[:60]!r}")
    warn_of_unmodelled(reading)
    return reading


def is_constraint(name: Cell) -> bool:
    return _CONSTRAINT.search(plain(name)) is not None

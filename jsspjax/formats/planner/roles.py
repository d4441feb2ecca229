"""The one table of the roles that a column can have."""

from typing import Literal, NamedTuple

from jsspjax.formats.planner.headings import MINUTES_IN


class Role(NamedTuple):
    tables: str = ""
    """The kinds of table in which a mapping can give it. With none, it only guides a guess."""
    holds: Literal["duration", "moment"] | None = None
    """Such a column has a unit of time, and one of moments may have dates."""
    headings: tuple[str, ...] = ()
    """Groups of whole headings, from the surest to the weakest."""
    ideas: str = ""
    """The sets of ideas that say it, surest first. All rank behind the whole headings."""
    beside: str = ""
    """The ideas that may stand beside those."""
    spelling: str | None = None
    """A pattern for the letters of the whole heading, in place of both."""
    meanings: tuple[str, ...] = ()
    """What its words can mean. A priority's mean a weight, and a unit's a unit."""
    repeats: bool = False
    """Whether several columns of a table can have it."""
    is_obvious: bool = False
    """Whether a summary need not say that it was read."""


_LENGTH = " ".join(["time", *MINUTES_IN])
_MOMENT = f"date {_LENGTH}"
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

ROLES = {
    "job": Role(
        "operations orders links",
        headings=(
            "job jobs auftrag",
            "manufacturingorder productionorder",
            "workorder wo shoporder salesorder routing commande pedido",
            "order",
            "lot batch part product item project piece",
        ),
        ideas="job, making order, work order, order, lot, routing, product, material",
        beside="id name sales job order work making",
        is_obvious=True,
    ),
    "product": Role(
        "orders products components", ideas="product, material, routing", beside="id name type"
    ),
    "step": Role(
        "operations",
        headings=(
            "step steps sequence seq operationsequence opseq operationorder position pos schritt",
            "operation operations op oper arbeitsgang vorgang",
            "task stage process",
            "order",
        ),
        ideas="sequence, operation order, operation",
        beside="id operation routing work",
        is_obvious=True,
    ),
    "name": Role(
        "operations products machines",
        ideas="operation name, sequence name, operation, sequence, work order, name",
        beside="id type name operation",
        is_obvious=True,
    ),
    "machine": Role(
        "operations machines changeovers spans",
        headings=(
            "machine machines maschine maquina macchina mach mc",
            "workcenter workcentre workstation resource station equipment wc arbeitsplatz",
            "subdivision department dept",
        ),
        ideas="machine, work center, center",
        beside="id name type required usable work machine",
        repeats=True,
        is_obvious=True,
    ),
    "alternative": Role(
        "operations",
        ideas="other machine, other center, usable machine, other",
        beside="id name work ?",
        repeats=True,
    ),
    "group": Role("machines", ideas="type, work center", beside="id name machine"),
    "duration": Role(
        "operations changeovers spans",
        holds="duration",
        headings=(
            "duration durations dur processingtime processingtimes processtime proctime ptime "
            "runtime operationtime optime machiningtime dauer bearbeitungszeit duree duracion",
            "time times hours hrs minutes mins min seconds processing cycletime pt "
            "zeit temps tiempo",
        ),
        ideas="run time, run minutes, run hours, run seconds, run days, "
        "time, minutes, hours, seconds",
        beside=f"{_LENGTH} operation machine making work total per lot order job required",
        repeats=True,
        is_obvious=True,
    ),
    "piece-time": Role(
        "operations",
        holds="duration",
        ideas="per piece, per unit, per pieces, per product, cycle, piece time, run unit time",
        beside=f"{_LENGTH} run operation machine making work per piece unit cycle",
    ),
    "setup": Role(
        "operations changeovers",
        holds="duration",
        ideas="setup",
        beside=f"{_LENGTH} per lot order job operation machine fixed total",
    ),
    "unit": Role(
        "operations machines changeovers",
        ideas="time unit, run unit, unit, pieces",
        beside="time run",
    ),
    "setup-unit": Role("operations changeovers", ideas="setup unit", beside="time"),
    "quantity": Role(
        "operations orders components matrices",
        ideas="quantity, lot size, order size, pieces",
        beside="id order ordered job lot required due making pieces product unit",
    ),
    "release": Role(
        "operations orders matrices",
        holds="moment",
        ideas="release, available",
        beside=f"{_MOMENT} start from order job material release",
    ),
    "due": Role(
        "operations orders matrices",
        holds="moment",
        ideas="due, delivery, required date",
        beside=f"{_MOMENT} order job sales delivery required",
    ),
    "weight": Role("operations orders matrices", ideas="weight", beside="job order priority late"),
    "priority": Role(
        "operations orders matrices", ideas="priority", beside="job order sales id type"
    ),
    "wait": Role(
        "operations", holds="duration", ideas="wait, move", beside=f"{_LENGTH} operation to"
    ),
    "fixed-start": Role("operations", holds="moment", ideas="fixed start", beside=_MOMENT),
    "locked": Role("operations", ideas="fixed", beside="is", meanings=("yes", "no")),
    "status": Role(
        "operations orders machines matrices",
        ideas="status",
        beside="job order operation work making",
        meanings=("open", "waiting", "running", "finished", "hold", "active", "inactive"),
        repeats=True,
    ),
    "done": Role(ideas="done", beside="is job order operation"),
    "family": Role(
        "operations orders matrices",
        ideas="family, setup type, colour",
        beside="id name setup product",
    ),
    "count": Role(
        "operations machines spans",
        ideas="count, id machine, machine available, quantity, capacity, pieces",
        beside="id machine count release available quantity capacity pieces",
        meanings=("unlimited",),
    ),
    "days": Role("spans", ideas="days", beside="weeks work name shift", is_obvious=True),
    "date": Role(
        "spans", holds="moment", ideas="date, holiday", beside="days holiday", is_obvious=True
    ),
    "from": Role(
        "spans",
        holds="moment",
        ideas="from, start",
        beside=f"{_MOMENT} shift available work down family product colour job setup id type",
        is_obvious=True,
    ),
    "to": Role(
        "spans",
        holds="moment",
        ideas="to, end",
        beside=f"{_MOMENT} shift available work down family product colour job setup id type",
        is_obvious=True,
    ),
    "task": Role("operations links", spelling=""),
    "after": Role(
        "operations orders links",
        spelling="(?:immediate)?(?:pred(?:ecessor)?|prec(?:eding|edence)?|dependson|"
        f"dependenc(?:y|ie)|prerequisite|after|follows|requires|previous|prev|waitsfor|vorganger|predecesor[ae]?|predecesseur|antecedent)s?{_WHAT}",
        repeats=True,
    ),
    "before": Role(
        "operations orders links",
        spelling="(?:immediate)?(?:succ(?:essor|eeding)?|before|next|followedby|precedes|"
        f"nachfolger|sucesor[ae]?|successeur)s?{_WHAT}",
        repeats=True,
    ),
    "parent": Role(
        "operations orders links",
        spelling="(?:parent|goesinto|feeds(?:into)?|partof|usedin|for(?=order|job)|superior|"
        f"toplevel|top(?=order|job)|nextassembly|assembly){_WHAT}|(?:uber(?:geordneter)?|kopf|ober)auftrag|(?:ordre|of|commande)(?:parent|pere|mere)e?|(?:orden|pedido)(?:padre|superior)",
    ),
    "component": Role(
        "components",
        spelling="(?:component|child|sub(?:assembly|part)|ingredient|komponente|bauteil|"
        "composant|componente|hijo)s?(?:product|part|item|material|article|sku)?(?:id|no|number|code|name)?",
    ),
    "assembly": Role(
        spelling="(?:parent|assembly|finished|baugruppe|ober|compose|padre|conjunto|"
        "ensemble)(?:product|part|item|material|article|sku|good|teil)?(?:id|no|number|code|name)?"
    ),
    "usage": Role(
        spelling=f"(?:component)?{_PIECES}(?:per|pro|je|par|por|required|needed|each).*|usage|"
        "per(?:assembly|parent|unit)|coefficient"
    ),
    "rate": Role(
        "operations machines",
        holds="duration",
        spelling="(?:machine|line|run|production|nominal)?(?:speed|throughput|output(?:rate)?|"
        "leistung|geschwindigkeit|ausbringung|cadence|vitesse|velocidad|cadencia)",
    ),
    "time-or-rate": Role(
        spelling="(?:run|production|prod|std|standard|machine)?(?:rate|standard|std|norm)"
    ),
    "base-quantity": Role(
        "operations",
        spelling=f"(?:base|basis|reference|ref|per){_PIECES}|{_PIECES}(?:de)?(?:base|basis)|"
        "bezugsmenge|per",
    ),
    "quantity-done": Role(
        "operations orders", spelling=f"{_PIECES}{_DONE}|{_DONE}{_PIECES}|produced"
    ),
    "quantity-left": Role(
        "operations orders",
        spelling=f"{_PIECES}{_LEFT}|{_LEFT}{_PIECES}|remaining|balance|resteafaire",
    ),
    "percent-done": Role(
        "operations orders",
        spelling="(?:percent|pct)(?:complete|completed|done)|progress(?:percent|pct)?|"
        "fortschritt|avancement|avance",
    ),
    "time-left": Role("operations", holds="duration", spelling=f"{_LEFT}{_TIME}+|{_TIME}{_LEFT}"),
    "efficiency": Role(
        "operations machines",
        spelling="(?:machine)?(?:efficiency|eff|oee|performance|effizienz|wirkungsgrad|"
        "leistungsgrad|nutzungsgrad|rendement|efficacite|eficiencia|rendimiento)(?:factor|percent|pct|rate)?",
    ),
    "least": Role(
        "operations",
        holds="duration",
        spelling=f"(?:min(?:imum|imal)?|least|shortest|optimistic|bestcase|fastest){_TIME}+|"
        f"{_TIME}(?:minimum|least|optimistic)|minimum|least|optimistic|bestcase",
    ),
    "most": Role(
        "operations",
        holds="duration",
        spelling=f"(?:max(?:imum|imal)?|most|longest|pessimistic|worstcase|slowest){_TIME}+|"
        f"{_TIME}(?:max(?:imum)?|most|pessimistic)|maximum|most|pessimistic|worstcase",
    ),
    "between-failures": Role(
        "machines",
        holds="duration",
        spelling=f"(?:mtbf|mttf|(?:mean)?{_TIME}?(?:between|to)(?:failure|breakdown)s?){_TIME}?",
    ),
    "repair": Role(
        "machines", holds="duration", spelling=f"(?:mttr|(?:mean)?(?:{_TIME}to)?repair){_TIME}*"
    ),
    "on-hold": Role(spelling="(?:is)?(?:onhold|hold|held|blocked|gesperrt|bloquee?|bloquead[ao])"),
    "actual-end": Role(
        "operations orders matrices",
        spelling="actual(?:end|finish|completion)(?:date|time)?|(?:completed|finished|"
        "done)(?:on|at)|istende",
    ),
    "active": Role(
        spelling="(?:is)?(?:activ[eoa]|enabled|in(?:use|service|operation)|available|operational|"
        "aktiv|verfugbar|actif|disponible)"
    ),
    "inactive": Role(
        spelling="(?:is)?(?:inactiv[eoa]|disabled|down|outof(?:service|order)|blocked|retired|"
        "inaktiv|gesperrt|inactif)"
    ),
    "unlimited": Role(
        "machines",
        spelling="(?:is)?(?:infinite|unlimited|unconstrained|unbegrenzte?|illimitee?|"
        "ilimitad[ao])(?:capacity|kapazitat|loading)?|capaci(?:te|dad)(?:infini|illimit|ilimit).*",
        meanings=("yes", "no"),
    ),
    "finite": Role(spelling="(?:is)?finite(?:capacity|loading|scheduling)?"),
    "free-from": Role(
        spelling="(?:initial|first|earliest|next)(?:available|availability|free|"
        f"ready){_TIME}?(?:date|at|from)?|(?:available|free|ready)(?:from|at|after|date)(?:date|{_TIME})?|(?:ready|release)(?:date|{_TIME})|(?:busy|occupied|down)until|(?:verfugbar|frei)ab|disponible(?:desde|apartirde|des)"
    ),
    "break-from": Role(
        "spans",
        spelling="(?:break|lunch|pausen?|descanso)[0-9]?(?:start|from|begin|beginn|von|debut|"
        "inicio)[0-9]?(?:time)?|(?:debut|inicio)(?:de)?(?:pause|descanso)",
        repeats=True,
    ),
    "break-to": Role(
        "spans",
        spelling="(?:break|lunch|pausen?|descanso)[0-9]?(?:end|to|until|ende|bis|"
        "fin)[0-9]?(?:time)?|fin(?:de)?(?:pause|descanso)",
        repeats=True,
    ),
    "direction": Role("spans", spelling="", meanings=("open", "closed", "overtime")),
    "route": Role(
        "operations",
        headings=("route routes phases routing", "operations steps sequence process tasks"),
        is_obvious=True,
    ),
    "start": Role(headings=("start starts starttime begin from",)),
    "copy": Role(headings=("copy",)),
    "end": Role(headings=("end ends endtime finish finishtime completion completiontime stop to",)),
    "time-on": Role("operations matrices", holds="duration", repeats=True, is_obvious=True),
    "family-before": Role("changeovers", is_obvious=True),
    "family-after": Role("changeovers", is_obvious=True),
    "on-day": Role("spans", meanings=("yes", "no"), repeats=True, is_obvious=True),
    "unused": Role(repeats=True, is_obvious=True),
    "not-modelled": Role(repeats=True),
    "key": Role(repeats=True, is_obvious=True),
}
UNREAD_ROLES = ("unused", "not-modelled")
IDLE_ROLES = (*UNREAD_ROLES, "key")
"""Any column can have these. A `key` serves only a join."""
NAMEABLE_ROLES = tuple(
    name for name, role in ROLES.items() if role.ideas or role.spelling is not None
)
"""Those that `--column` takes."""


def _roles_in(kind: str) -> tuple[str, ...]:
    return tuple(name for name, role in ROLES.items() if kind in role.tables.split())


_KINDS = (
    "operations",
    "orders",
    "products",
    "machines",
    "changeovers",
    "spans",
    "components",
    "links",
)
TABLE_ROLES = {kind: _roles_in(kind) for kind in _KINDS}
"""The roles that the columns of each kind of table can have."""
TABLE_ROLES |= dict.fromkeys(("machine-matrix", "time-matrix"), _roles_in("matrices"))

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
PEOPLE = (
    "(?:operator|operative|worker|employee|person(?:nel)?|people|staff|crew|team|technician|"
    "labou?r(?:er)?|machinist|welder|workforce|manpower|bediener|mitarbeiter|werker|personal|"
    "operateur|ouvrier|employe|operario|operador|trabajador|empleado)"
)
SKILLS = (
    "(?:skill(?:set)?|qualification|competenc(?:e|y|ie)|certificat(?:e|ion)|trade|craft|"
    "capabilit(?:y|ie)|qualifikation(?:en)?|fahigkeit(?:en)?|habilidad(?:es)?|competencia)"
)
TOOLS = (
    "(?:tool(?:ing)?|fixture|mou?ld|die(?!nst)|jig|gauge|werkzeuge?|vorrichtung(?:en)?|outil(?:lage)?|"
    "moule|herramienta|molde|utillaje)"
)
_SETTER = f"(?:setter|einrichter|regleur|preparador|setup(?:by|{PEOPLE}))"
_ASKED = "(?:required|needed|req|reqd|assigned|eligible|qualified|allowed|benotigte?|requise?s?)"
_KEY = "(?:id|ids|no|nr|name|names|code|group|type|class)"
_HOW_MANY = "(?:number|num|no|nr|qty|quantity|count|anzahl|nombre|numero|total)(?:of|de)?"
_THERE = "(?:available|avail|present|onshift|onhand|onduty|instock|owned|verfugbare?|disponibles?)"
_SENT = (
    "(?:transfer|sendahead|send|move|overlap|handover|passon|weitergabe|transferencia|transfert)"
)
_OVEN = "(?:batch|load|oven|furnace|kiln|charge|chargen|autoclave|chamber|ofen)"
_MEASURE = "(?:mass|weight|volume|area|gewicht|masse|poids|peso|volumen|kg)"

ROLES = {
    "job": Role(
        "operations orders links needs progress pins",
        headings=(
            "job jobs auftrag",
            "manufacturingorder productionorder",
            "workorder wo shoporder salesorder commande pedido",
            "order",
            "routing",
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
        "operations needs progress pins",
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
        "operations products machines people tools",
        ideas="operation name, sequence name, operation, sequence, work order, name",
        beside="id type name operation",
        is_obvious=True,
    ),
    "machine": Role(
        "operations machines changeovers spans pins",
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
    "group": Role("machines", ideas="type, work center", beside="id name machine", repeats=True),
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
        headings=("unittime",),
        ideas="per piece, per unit, per pieces, per product, cycle, piece time, run unit time",
        beside=f"{_LENGTH} run operation machine making work per piece unit cycle",
    ),
    "setup": Role(
        "operations machines changeovers",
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
        ideas="quantity, order size, pieces, lot size",
        beside="id order ordered job lot required due making pieces product unit",
    ),
    "release": Role(
        "operations orders matrices",
        holds="moment",
        ideas="release, available",
        beside=f"{_MOMENT} start from order job material release sequence operation",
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
        "operations orders machines people progress matrices",
        ideas="status",
        beside="job order operation work making",
        meanings=("open", "waiting", "running", "finished", "hold", "bought", "active", "inactive"),
        repeats=True,
    ),
    "done": Role(ideas="done", beside="is job order operation"),
    "family": Role(
        "operations orders matrices",
        ideas="family, setup type, colour",
        beside="id name setup product",
    ),
    "count": Role(
        "operations machines people tools spans",
        ideas="count, id machine, machine available, quantity, capacity, pieces",
        beside="id machine job count release available quantity capacity pieces",
        meanings=("unlimited",),
    ),
    "days": Role("spans", ideas="days", beside="weeks work name shift", is_obvious=True),
    "date": Role(
        "spans", holds="moment", ideas="date, holiday", beside="days holiday", is_obvious=True
    ),
    "from": Role(
        "spans pins",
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
        "operations orders progress", spelling=f"{_PIECES}{_DONE}|{_DONE}{_PIECES}|produced"
    ),
    "quantity-left": Role(
        "operations orders progress",
        spelling=f"{_PIECES}{_LEFT}|{_LEFT}{_PIECES}|remaining|balance|resteafaire",
    ),
    "percent-done": Role(
        "operations orders progress",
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
    "clearing": Role(
        "operations",
        holds="duration",
        spelling="(?:teardown|takedown|cleanup|cleandown|clearing|cleardown|"
        f"unload(?:ing)?|abrust(?:en)?|demontage|desmontaje){_TIME}*",
    ),
    "lead-time": Role(
        spelling="(?:subcontract(?:or)?|supplier|external)?leadtime(?:days?|hours|h)?"
    ),
    "material-ready": Role(
        "operations orders",
        holds="moment",
        spelling="(?:raw)?materials?(?:arriv(?:al|es)|available|availability|ready|delivery|eta|"
        "date)(?:date|on|at|from)?",
    ),
    "valid-from": Role(
        "operations components",
        spelling="(?:valid|effective|inforce|gultig)(?:from|since|start|ab)(?:date)?|effectivedate",
    ),
    "valid-to": Role(
        "operations components",
        spelling="(?:valid|effective|inforce|gultig)(?:to|until|till|thru|through|end|bis)(?:date)?",
    ),
    "version": Role(spelling="(?:routing|bom)?(?:version|revision|rev)(?:no|nr|id|code)?"),
    "in-force": Role(
        "operations components",
        spelling="(?:version|revision|rev|routing|bom)(?:status|state|active)|"
        "(?:is)?(?:active|current)(?:version|revision|routing)|iscurrent",
        meanings=("yes", "no"),
    ),
    "on-hold": Role(spelling="(?:is)?(?:onhold|hold|held|blocked|gesperrt|bloquee?|bloquead[ao])"),
    "actual-end": Role(
        "operations orders progress matrices",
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
    "person": Role(
        "operations machines people needs spans",
        spelling=f"{_ASKED}?{PEOPLE}s?(?:{_ASKED}|{_KEY}|number|[0-9])?|assignedto|who|operatedby|runby|(?:crew|staff|team)member",
        repeats=True,
    ),
    "skill": Role(
        "operations machines people needs",
        spelling=f"{_ASKED}?{PEOPLE}?{SKILLS}s?(?:{_ASKED}|{_KEY}|[0-9])?|{_ASKED}?role",
        repeats=True,
    ),
    "ability": Role(
        spelling="(?:can(?:run|operate|do|use|work)|operates|runs|(?:qualified|trained|certified)(?:for|on|in)?)"
        "(?:machines?|workcent(?:er|re)s?)?"
    ),
    "can": Role("people", meanings=("yes", "no"), repeats=True, is_obvious=True),
    "shift": Role(
        "people spans",
        spelling=f"(?:work|assigned)?(?:shift|schicht|equipe|turno|roster)s?(?:{_KEY}|pattern)?",
    ),
    "head-count": Role(
        "operations machines needs spans",
        spelling=f"{_HOW_MANY}{PEOPLE}s?(?:{_ASKED}|{_THERE})?|(?:{_ASKED}|{_THERE}){PEOPLE}s?|"
        f"{PEOPLE}s?(?:{_ASKED}|{_THERE}|count|size|qty|quantity|pershift|permachine)|{PEOPLE}s|"
        "people|staff(?:ing)?|crew|labou?r|manpower|personnel|headcount|heads|manning|men|personen|effectif",
    ),
    "attention": Role(
        "operations machines",
        spelling=f"{PEOPLE}s?(?:load|share|attention|attendance|utili[sz]ation|usage|percent|pct|factor|fraction|ratio)"
        "(?:percent|pct)?|(?:shareof)?(?:attention|attendance|attended)(?:share|percent|pct|needed|required)?|"
        f"(?:share|percent)of{PEOPLE}|bedienanteil|bediengrad",
    ),
    "machines-tended": Role(
        "operations machines", spelling=f"machines(?:per|pro){PEOPLE}|machinestended"
    ),
    "person-time": Role(
        "operations", holds="duration", spelling=f"(?:{PEOPLE}|manned|attended){_TIME}+"
    ),
    "setter": Role("operations machines", spelling=f"{_ASKED}?{_SETTER}s?(?:{_ASKED}|{_KEY})?"),
    "setter-skill": Role("operations machines", spelling=f"(?:setup|setter){SKILLS}s?{_ASKED}?"),
    "setup-only": Role(
        "operations machines",
        spelling=f"{PEOPLE}?{_ASKED}?(?:(?:only)?(?:for|during|at|in)setup(?:only)?|setuponly|onlysetup)|"
        f"{PEOPLE}?{_ASKED}(?:for|during|when)|{PEOPLE}(?:for|during|phase|mode|presence)",
        meanings=("yes", "no"),
    ),
    "tool": Role(
        "operations tools needs spans",
        spelling=f"{_ASKED}?{TOOLS}s?(?:{_ASKED}|{_KEY}|number|set|[0-9])?",
        repeats=True,
    ),
    "tool-count": Role(
        "operations needs",
        spelling=f"{_HOW_MANY}{TOOLS}s?{_ASKED}?|{TOOLS}s?(?:count|qty|quantity){_ASKED}?",
    ),
    "stock": Role(
        spelling=f"(?:{_HOW_MANY}|{_THERE}|units|copies|stock|sets|size|howmany|amount)+(?:{TOOLS}s?)?"
    ),
    "transfer-quantity": Role(
        "operations",
        spelling=f"(?:min(?:imum)?)?(?:{_SENT}(?:batch|lot|lote|los)?(?:{_PIECES}|size|grosse)|"
        f"(?:transfer|move|weitergabe)(?:batch|lot|los)|sendahead|sublotsize|(?:lote|lot)de{_SENT})",
    ),
    "transfers": Role(
        "operations",
        spelling=f"(?:{_HOW_MANY})?(?:transfers|transferbatches|transferlots|sublots)",
    ),
    "overlap": Role(
        "operations",
        spelling="(?:percent|pct|operation)?(?:overlap(?:ping)?|uberlappung|chevauchement|solape|solapamiento)(?:percent(?:age)?|pct)?",
    ),
    "transfer-share": Role(
        "operations",
        spelling="(?:transfer|sendahead)(?:percent(?:age)?|pct|share)|(?:start)?next(?:step|op|operation)?(?:starts)?(?:at|after)(?:percent|pct)?",
    ),
    "load-capacity": Role(
        "machines",
        spelling=f"(?:max(?:imum)?)?{_OVEN}(?:capacity|size|limit|kapazitat|grosse)(?:kg|pcs|pieces|lots)?|"
        f"max(?:imum)?{_OVEN}(?:{_MEASURE}|{_PIECES})?|(?:capacity|lots|jobs|orders|{_PIECES}|{_MEASURE})per{_OVEN}|"
        "capacity(?:kg|inkg)",
    ),
    "size": Role(
        "operations orders",
        spelling=f"(?:lot|order|job|load|total|batch)?{_MEASURE}(?:kg|inkg)?|(?:load)?(?:size|space|slots|units|racks|trays)(?:used|needed)?",
    ),
    "piece-size": Role(
        "operations orders",
        spelling=f"(?:piece|unit|part|stuck){_MEASURE}(?:kg)?|{_MEASURE}(?:per|pro)?(?:piece|pc|unit|part|each|stuck)",
    ),
    "recipe": Role(
        spelling=f"{_OVEN}?(?:recipe|program(?:me)?|cycle|treatment|temperature|rezept|recette|receta){_KEY}?|{_OVEN}(?:group|class|type|family)"
    ),
    "pauses": Role(
        "operations",
        spelling="(?:is|can|may|allow)?(?:be)?(?:pause[sd]?|pausable|interrupt(?:ed|ible|able|ions?)?|"
        "preempt(?:ed|ion|ible|able|ive)?|resumable|unterbrechbar|spanshifts?)(?:allowed|ok)?",
        meanings=("yes", "no"),
    ),
    "no-pause": Role(
        spelling="(?:no|non|not|un|cannot|maynot|mustnot|dont|donot|without|nicht|ohne|sans|sin)(?:be)?"
        "(?:pause[sd]?|pausable|breaks?|stop|interrupt(?:ed|ible|able|ions?)?|preempt(?:ed|ion|ible|able|ive)?|resumable|unterbrech(?:bar|ung)|pausa)|"
        "(?:must)?(?:run)?(?:continuous(?:ly)?|inonego|onego|contiguous)(?:run)?|must(?:finish|complete)in(?:one|same)?shift"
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
    "people",
    "tools",
    "needs",
    "progress",
    "pins",
)
TABLE_ROLES = {kind: _roles_in(kind) for kind in _KINDS}
"""The roles that the columns of each kind of table can have."""
TABLE_ROLES |= dict.fromkeys(("machine-matrix", "time-matrix"), _roles_in("matrices"))

"""What the values of a column mean: statuses, yes and no, priorities, units and directions."""

import re
from collections.abc import Callable, Iterable

from jsspjax.formats.cells import Cell, key_of
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.headings import plain, unit_of
from jsspjax.formats.planner.mapping import DOUBT

Words = dict[str, list[str]]

_YES_AND_NO = (
    ("true", "false"),
    ("yes", "no"),
    ("y", "n"),
    ("1", "0"),
    ("x", ""),
    ("ja", "nein"),
    ("j", "n"),
    ("wahr", "falsch"),
    ("oui", "non"),
    ("vrai", "faux"),
    ("si", "no"),
    ("verdadero", "falso"),
)
_OF_WORK = {
    "finished": "completed?|done|finished|closed|cancel(?:l?ed)?|shipped|delivered|scrapped|"
    "deleted|"
    "void|teco|cnf|erledigt|fertig|abgeschlossen|storniert|beendet|geliefert|"
    "(?:termine|annule|cloture|livre|acheve|solde|fini)e?|"
    "(?:terminad|cancelad|cerrad|completad|finalizad|entregad|anulad)[ao]",
    "hold": ".*hold.*|held|blocked|suspended|paused|stopped|halted|quarantined?|gesperrt|"
    "angehalten|"
    "gestoppt|pausiert|zuruckgestellt|(?:bloque|suspendu)e?|enpause|(?:bloquead|retenid|suspendid|"
    "detenid|pausad)[ao]|enpausa",
    "running": "inprogress|inprocess|progress|running|started|wip|ongoing|inproduction|inwork|pcnf|"
    "part(?:ial)?ly(?:done|completed?)|inarbeit|inbearbeitung|begonnen|lauft|gestartet|encours|"
    "(?:commence|demarre)e?|encurso|enproceso|iniciad[ao]",
    "waiting": "not(?:yet)?(?:started|begun)|unstarted|waiting|queued|inqueue|pending|todo|"
    "nichtbegonnen|wartend|wartet|afaire|noncommencee?|enattente|pendiente|noiniciad[ao]|enespera",
    "open": "open|released|planned|new|created|confirmed|firm(?:ed)?|ready|scheduled|active|rel|"
    "crtd|"
    "approved|late|overdue|ontime|ok|offen|frei(?:gegeben)?|geplant|neu|(?:ouvert|planifie|lance)e?|"
    "(?:abiert|planificad|liberad|lanzad)[ao]",
}
_OF_MACHINES = {
    "inactive": "(?:in|de|not|non)activ.*|(?:un|not)available|.*down|broken|off(?:line)?|outof.*|"
    "(?:in|under)?(?:maintenance|repair)|disabled|retired|scrapped|decommissioned|stopped|failed|"
    "fault[y]?|blocked|closed|obsolete|defekt|gesperrt|inaktiv|stillgelegt|(?:in)?(?:wartung|reparatur)|"
    "storung|ausgefallen|au(?:ss)erbetrieb|nichtverfugbar|(?:en)?panne|horsservice|inactif|indisponible|"
    "arretee?|enmaintenance|averiad[ao]|fueradeservicio|parad[ao]|(?:en)?mantenimiento|nodisponible",
    "active": "activ[eoa]|available|up|on(?:line)?|ok|running|idle|busy|working|ready|operational|"
    "operating|in(?:use|service|operation|production)|enabled|free|open|normal|standby|setup|aktiv|"
    "verfugbar|inbetrieb|frei|bereit|actif|disponible|enservice|enmarche|operativ[ao]|enservicio",
}
_OF_PEOPLE = {
    "inactive": _OF_MACHINES["inactive"]
    + "|absent|away|sick|ill|(?:on)?(?:leave|holiday|vacation)|left|krank|urlaub",
    "active": _OF_MACHINES["active"]
    + "|present|employed|fulltime|parttime|permanent|temp(?:orary)?",
}
# So that next week's export needs no new words for the usual things.
_USUAL = {
    "finished": ["Completed", "Done", "Finished", "Cancelled"],
    "hold": ["On hold"],
    "running": ["In progress"],
    "waiting": ["Not started"],
    "active": ["Active", "Available"],
    "inactive": ["Inactive", "Down"],
}
_URGENCY = {
    "1": "low niedrig basse faible baja",
    "2": "normal medium mittel normale moyenne media",
    "3": "high hoch haute elevee alta",
    "4": "urgent rush critical dringend eilig urgente",
}
_DIRECTIONS = {
    "overtime": "overtime|extra(?:shift|hour|time)|additional|uberstunde|mehrarbeit|sonderschicht|"
    "zusatzschicht|heuressup|horasextra",
    "closed": "(?:un|no[tn]?|in|nicht)(?:avail|work|disponib|verfugbar|laborable)|down|clos|shut|"
    "block|"
    "holiday|vacation|maint|break|lunch|outage|stop|repair|off(?:time|s|$)|absen|leave|sick|abwes|krank|ausencia|reason|inspection|"
    "service|cleaning|^pm|feiertag|wartung|stillst|ausfall|sperr|pause|urlaub|geschlossen|arret|panne|"
    "ferie|ferme|conge|parada|manten|festivo|descanso|cerrad|averia|cierre",
    "open": "shift|avail|open|work(?:ing|time|hours|day|week|$)|uptime|operating|businesshours|"
    "schicht|"
    "arbeitszeit|verfugbar|offen|betriebszeit|equipes?$|horaire|ouvert|disponib|turno|horario|abiert|"
    "laborable|jornada",
}
_UNLIMITED = re.compile(
    "inf(?:init[eyoa]?|ini)?|unlimited|nolimit|unbegrenzt|illimitee?|ilimitad[ao]"
)


def _meaning_in(patterns: dict[str, str], cell: Cell) -> str | None:
    return next((name for name, own in patterns.items() if re.fullmatch(own, plain(cell))), None)


def grouped(values: Iterable[Cell], meaning: Callable[[Cell], str | None]) -> Words:
    """Those with no meaning are under DOUBT."""
    words: Words = {}
    for value in {key_of(value): value for value in values}.values():
        words.setdefault(meaning(value) or DOUBT, []).append(str(value))
    return words


def says_yes_or_no(cell: Cell) -> bool:
    return any(key_of(cell) in pair for pair in _YES_AND_NO)


def yes_or_no(cell: Cell) -> bool | None:
    """None if it says neither."""
    if key_of(cell) in ("locked", "lock", "pinned", "fixed"):
        return True
    return next((key_of(cell) == pair[0] for pair in _YES_AND_NO if key_of(cell) in pair), None)


def flag_words(draft: Draft, column: int, yes: str, no: str) -> Words | None:
    """None unless all its values say yes or no."""
    seen = {plain(key_of(value)) or str(value): str(value) for value in draft.values(column)}
    pairs = [pair for pair in _YES_AND_NO if not seen.keys().isdisjoint(pair)] or [_YES_AND_NO[0]]
    if not seen.keys() <= {word for pair in pairs for word in pair} or "-1" in draft.keys(column):
        return None
    sides = ([seen.get(pair[side], pair[side]) for pair in pairs] for side in (0, 1))
    return {name: list(dict.fromkeys(own)) for name, own in zip((yes, no), sides, strict=True)}


def _with_usual(words: Words, patterns: dict[str, str]) -> Words:
    seen = {key_of(word) for own in words.values() for word in own}
    for meaning in _USUAL.keys() & patterns.keys():
        words[meaning] = words.get(meaning, []) + [
            w for w in _USUAL[meaning] if key_of(w) not in seen
        ]
    return dict(sorted(words.items()))


def take_statuses_of_work(draft: Draft) -> None:
    if draft.take("status"):
        words = grouped(draft.values(draft.roles["status"]), lambda x: _meaning_in(_OF_WORK, x))
        if unknown := words.pop(DOUBT, None):
            words.setdefault("open", []).extend(unknown)
            draft.assumptions.append(
                f"{', '.join(map(repr, unknown[:5]))} in {draft.heading('status')!r} is taken as "
                "open work; a --mapping can say otherwise"
            )
        # Where some work is marked as begun or done, what is merely open has not started.
        is_tracked = not words.keys().isdisjoint(("finished", "running"))
        if is_tracked and ("machine" in draft.roles or draft.candidates("machine")):
            words["waiting"] = [*words.get("waiting", []), *words.pop("open", []), ""]
        draft.describe("status", words=_with_usual(words, _OF_WORK))
    for role, meaning in (("done", "finished"), ("on-hold", "hold")):
        for column in draft.candidates(role):
            if flags := flag_words(draft, column, meaning, "open"):
                draft.add(column, "status", words=flags)
    draft.take("actual-end")


def take_statuses_of_machines(draft: Draft, *, of_people: bool = False) -> None:
    for role, meanings in (
        ("active", ("active", "inactive")),
        ("inactive", ("inactive", "active")),
    ):
        for column in draft.candidates(role):
            if words := flag_words(draft, column, *meanings):
                draft.add(column, "status", words=words)
    if statuses := draft.candidates("status"):
        column = statuses[0]
        patterns = _OF_PEOPLE if of_people else _OF_MACHINES
        words = grouped(draft.values(column), lambda cell: _meaning_in(patterns, cell))
        draft.add(column, "status", words=_with_usual(words, _OF_MACHINES))
        if DOUBT in words:
            heading, who = draft.header.cells[column], "a person" if of_people else "a machine"
            draft.doubts.append(
                f"{draft.sheet.where(draft.header)}: nothing says whether {who} works if its "
                f"{heading!r} is {words[DOUBT][0]!r}; say it in a --mapping, or pass --ignore "
                f"{heading!r}"
            )


def take_priority(draft: Draft) -> None:
    if "weight" in draft.roles or not draft.take("priority"):
        return
    heading, weight_of = (
        draft.heading("priority"),
        {w: n for n, own in _URGENCY.items() for w in own.split()},
    )
    words = grouped(draft.values(draft.roles["priority"]), lambda cell: weight_of.get(plain(cell)))
    if words.keys() <= {DOUBT}:
        draft.assumptions.append(
            f"the lowest {heading!r} is taken as the most urgent; "
            f"--column weight={heading!r} reads it the other way"
        )
        return
    draft.describe("priority", words=words)
    draft.notes.append(f"{heading!r} gives weights from 1 for low to 4 for urgent")
    if unknown := words.get(DOUBT):
        draft.doubts.append(
            f"{draft.sheet.where(draft.header)}: the priority {unknown[0]!r} is none of low, "
            f"normal, medium, high, urgent, rush, critical "
            f"(--ignore {heading!r} leaves the column out)"
        )


def take_units(draft: Draft) -> None:
    """A column of units may be the quantity's, such as `pcs`."""

    def meaning(cell: Cell) -> str | None:
        unit = unit_of(f"({cell})")
        return str(unit) if unit.time else None

    for role in ("setup-unit", "unit"):
        for column in draft.candidates(role):
            words = grouped(draft.values(column), meaning)
            if words.keys() - {DOUBT} and draft.roles.setdefault(role, column) == column:
                draft.describe(role, words=words)
                if words.get(DOUBT):
                    word = words[DOUBT][0]
                    row = next(row for row in draft.rows if str(row.cell(column)) == word)
                    draft.doubts.append(
                        f"{draft.sheet.where(row)}: the {role} {word!r} is no unit of time"
                    )


def unlimited_words(draft: Draft, column: int) -> list[str]:
    return [str(x) for x in draft.values(column) if _UNLIMITED.fullmatch(plain(x)) or x == "\u221e"]


def direction_in(text: Cell) -> str | None:
    """Whether a name speaks of open, closed or extra time."""
    return next((name for name, own in _DIRECTIONS.items() if re.search(own, plain(text))), None)

"""A heading as the ideas in it, so that `OprSeq` and `operation_sequence` are one heading."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache

from jsspjax.formats.cells import Cell

MINUTES_IN = {
    "seconds": Fraction(1, 60),
    "minutes": 1,
    "hours": 60,
    "days": 1440,
    "weeks": 10080,
}
_LONGEST_HEADING = 200
_WORDS = {
    "seconds": "s sec secs second seconds sek 秒 초",
    "minutes": "min mins minute minutes minuten 分钟 분",
    "hours": "h hr hrs hour hours stunden 小时",
    "days": "d day days weekday weekdays tag tage wochentag",
    "weeks": "week weeks",
    "": "of in the for up planned plan expected estimated est standard std default nominal "
    "assigned main primary at on by after 1 所需 소요",
    "id": "id ids no nr num number nummer index idx code key ref reference 号 编号 번호",
    "name": "name names label description desc title text bezeichnung 名称 명",
    "job": "job jobs auftrag auftrags 工件 作业 작업",
    "order": "order orders ord wo mo so 订单 工单 주문 오더",
    "making": "manufacturing production prod mfg shop fertigungs",
    "work": "work working works",
    "sales": "sales customer cust",
    "product": "product products part parts item items sku article "
    "artikel teil model 产品 제품 품목",
    "material": "material",
    "routing": "routing route",
    "lot": "lot batch",
    "total": "total",
    "operation": "operation operations op ops opr oper activity task process stage phase "
    "arbeitsgang vorgang 工序 공정",
    "sequence": "sequence seq step steps position pos 顺序 순서",
    "machine": "machine machines mach mc resource resources res equipment workstation station wc "
    "maschine maschinen arbeitsplatz 机器 设备 机床 설비 기계",
    "center": "center centre centers centres ctr",
    "usable": "usable eligible allowed possible candidate capable compatible qualified "
    "options list",
    "other": "alt alternate alternative alternatives backup secondary",
    "type": "type group class category pool",
    "time": "time times duration dur length zeit dauer 时间 工时 시간",
    "run": "run running processing proc machining bearbeitungs 加工 가공",
    "cycle": "cycle takt",
    "per": "per each pro",
    "piece": "piece pc pce ea stuck 单件",
    "pieces": "pieces pcs units",
    "unit": "unit uom einheit",
    "setup": "setup setups set changeover changeovers preparation prep rust 准备 준비",
    "quantity": "quantity quantities qty menge anzahl demand 数量 수량",
    "size": "size",
    "ordered": "ordered open remaining",
    "required": "required req reqd need needed requested",
    "date": "date dates datetime dt datum 日期",
    "release": "release released arrival ready earliest available availability freigabe",
    "due": "due deadline termin liefertermin 交期 交货期 납기",
    "delivery": "delivery promised promise ship shipping",
    "weight": "weight importance penalty",
    "late": "tardiness lateness late",
    "priority": "priority prio urgency prioritat 优先级 우선순위",
    "wait": "wait waiting lag delay cooling cool drying dry curing cure warte",
    "move": "move transfer transport",
    "fixed": "fixed pinned locked lock frozen firm actual",
    "start": "start starts begin begins beginn",
    "from": "from von previous prev",
    "end": "end ends finish stop ende",
    "to": "to until till bis next",
    "status": "status state",
    "done": "done complete completed finished",
    "is": "is",
    "family": "family familie",
    "colour": "colour color",
    "count": "count copies parallel identical",
    "capacity": "capacity",
    "shift": "shift shifts schicht",
    "holiday": "holiday holidays feiertag feiertage",
    "down": "down downtime maintenance breakdown breakdowns outage outages closed unavailable",
    "now": "now today horizon schedule planning",
}


def _folded(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


_IDEA_OF = {_folded(word): idea for idea, words in _WORDS.items() for word in words.split()}


def without_brackets(heading: Cell) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", str(heading)[:_LONGEST_HEADING])


def plain(heading: Cell) -> str:
    """Lower-case letters and digits only, without accents or a unit in brackets."""
    return _folded(without_brackets(heading))


@lru_cache(maxsize=4096)
def ideas(heading: Cell) -> frozenset[str]:
    """A word that is not known is the idea `?`."""
    text = str(heading)[:_LONGEST_HEADING].replace("/", " per ").replace("#", " no ")
    found: list[str] = []
    for token in re.split(r"[\W_]+", re.sub(r"(?i)[(\[]m[)\]]", " min", text)):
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


def unit_in(heading: Cell) -> str | None:
    units = ideas(heading) & MINUTES_IN.keys()
    return next(iter(units)) if len(units) == 1 else None

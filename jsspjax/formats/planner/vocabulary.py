"""The words that headings are made of, by the idea that each stands for."""

WORDS = {
    "seconds": "s sec secs second seconds sek 秒 초 sekunden secondes segundos seg",
    "minutes": "min mins minute minutes minuten 分钟 분 minutos minuto mn",
    "hours": "h hr hrs hour hours stunden 小时 stunde heure heures hora horas",
    "days": "d day days weekday weekdays tag tage wochentag jour jours dia dias wochentage",
    "weeks": "week weeks",
    "": "of in the for up planned plan expected estimated est standard std default "
    "nominal assigned main primary at on by after 1 所需 소요",
    "id": "id ids no nr num number nummer index idx code key ref reference 号 编号 번호 numero "
    "codigo kennung nro",
    "name": "name names label description desc title text bezeichnung 名称 명 nom nombre "
    "libelle designation descripcion benennung",
    "job": "job jobs auftrag auftrags 工件 作业 작업 trabajo trabajos auftrage",
    "order": "order orders ord wo mo so 订单 工单 주문 오더 commande commandes ordre ordres orden "
    "ordenes pedido pedidos",
    "making": "manufacturing production prod mfg shop fertigungs fabrication fabricacion "
    "produccion produktions",
    "work": "work working works travail arbeits",
    "sales": "sales customer cust",
    "product": "product products part parts item items sku article artikel teil model "
    "产品 제품 품목 produkt produkte produit produits producto productos articulo articulos "
    "articles teile",
    "material": "material",
    "routing": "routing route routings routes gamme gammes ruta rutas arbeitsplan arbeitsplane",
    "lot": "lot batch los lote",
    "total": "total",
    "operation": "operation operations op ops opr oper activity task process stage phase "
    "arbeitsgang vorgang 工序 공정 tasks activities vorgange vorgangs arbeitsgange "
    "operacion operaciones tache taches tarea tareas fase",
    "sequence": "sequence seq step steps position pos 顺序 순서 schritt reihenfolge folge etape "
    "etapes paso pasos secuencia etapa",
    "machine": "machine machines mach mc resource resources res equipment workstation station "
    "wc maschine maschinen arbeitsplatz 机器 设备 机床 설비 기계 maquina maquinas ressource "
    "ressources recurso recursos poste postes anlage anlagen arbeitsplatze "
    "workstations equipo",
    "center": "center centre centers centres ctr centro centros",
    "usable": "usable eligible allowed possible candidate capable compatible qualified "
    "options list",
    "other": "alt alternate alternative alternatives backup secondary",
    "type": "type group class category pool gruppe groupe grupo tipo",
    "time": "time times duration dur length zeit dauer 时间 工时 시간 zeiten temps duree tiempo "
    "tiempos duracion",
    "run": "run running processing proc machining bearbeitungs 加工 가공 usinage traitement "
    "proceso ejecucion lauf",
    "cycle": "cycle takt",
    "per": "per each pro je par por",
    "piece": "piece pc pce ea stuck 单件 stk pieza unite unidad",
    "pieces": "pieces pcs units piezas unidades",
    "unit": "unit uom einheit",
    "setup": "setup setups set changeover changeovers preparation prep rust 准备 준비 rusten "
    "reglage preparacion cambio changement",
    "quantity": "quantity quantities qty menge anzahl demand 数量 수량 quantite qte cantidad cant "
    "stuckzahl",
    "size": "size grosse taille tamano",
    "ordered": "ordered open remaining",
    "required": "required req reqd need needed requested",
    "date": "date dates datetime dt datum 日期 fecha fechas",
    "release": "release released arrival ready earliest freigabe lancement liberacion lanzamiento",
    "due": "due deadline termin liefertermin 交期 交货期 납기 fallig falligkeit echeance delai "
    "vencimiento limite",
    "delivery": "delivery promised promise ship shipping liefer livraison entrega",
    "weight": "weight importance penalty",
    "late": "tardiness lateness late",
    "priority": "priority prio urgency prioritat 优先级 우선순위 priorite prioridad",
    "wait": "wait waiting lag delay cooling cool drying dry curing cure warte attente "
    "espera liege sechage secado",
    "move": "move transfer transport",
    "fixed": "fixed pinned locked lock frozen firm actual",
    "start": "start starts opens begin begins beginn debut inicio anfang comienzo",
    "from": "from von previous prev ab desde",
    "end": "end ends closes finish stop ende fin",
    "to": "to until till bis next hasta jusqu",
    "status": "status state statut etat estado zustand",
    "done": "done complete completed finished erledigt fertig termine terminado",
    "is": "is",
    "family": "family familie famille familia",
    "colour": "colour color farbe couleur",
    "count": "count copies parallel identical",
    "capacity": "capacity kapazitat capacite capacidad",
    "shift": "shift shifts schicht schichten equipe equipes turno turnos",
    "holiday": "holiday holidays feiertag feiertage ferie feries festivo festivos",
    "down": "down downtime maintenance breakdown breakdowns outage outages closed "
    "unavailable wartung stillstand arret arrets parada paradas mantenimiento",
    "now": "now today horizon schedule planning",
    "available": "available availability verfugbar disponible disponibles disponibilite "
    "disponibilidad",
}
"""Those under "" say nothing."""

LINKING_WORDS = frozenset(("de", "du", "des", "del", "la", "le", "el", "l", "en", "der", "im"))
"""These say nothing either, but only where they stand alone."""

"""Each kind of thing that exports hold, in other words than the reference cases use."""

from datetime import datetime

import pytest

from jsspjax import InputError, read, solve
from tests.formats.workbooks import tables

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")

ONE_HOUR = "Order,Op,Resource,Minutes|A,1,Saw,60"
TWO_SAWS = "Order,Op,Resource,Minutes|A,1,Saw 1,60|A,1,Saw 2,10"
THREE_ORDERS = "Order,Op,Resource,Minutes|A,1,Oven,60|B,1,Oven,60|C,1,Oven,60"
MONDAY = datetime(2027, 3, 15, 6)

MAKESPANS = {
    "German": (
        {
            "Vorgänge": "Auftrag,Vorgang,Arbeitsplatz,Menge,Rüstzeit (min),Stückzeit (min)|"
            "A,10,Säge,4,5,2"
        },
        13,
    ),
    "French": (
        {"Gammes": "Commande,Opération,Poste,Quantité,Cadence (pièces/h)|A,1,Scie,30,60"},
        30,
    ),
    "Spanish": ({"Rutas": "Pedido,Paso,Máquina,Cantidad,Piezas por hora|A,1,Sierra,30,20"}, 90),
    "a rate": ({"Ops": "WO,Seq,Work center,Qty,Units/hr|A,1,Saw,50,25"}, 120),
    "a rate by the minute": ({"Ops": "WO,Seq,Work center,Qty,Output (pcs/min)|A,1,Saw,50,25"}, 2),
    "a machine's rate": (
        {"Ops": "WO,Seq,Machine,Qty|A,1,Saw,50", "Machines": "Machine,Parts per hour|Saw,100"},
        30,
    ),
    "hours for a thousand": ({"Ops": "WO,Seq,Machine,Qty,Hours per 1000|A,1,Saw,500,4"}, 2),
    "a base quantity": ({"Ops": "WO,Seq,Machine,Qty,Run minutes,Base qty|A,1,Saw,500,3,50"}, 30),
    "efficiency": ({"Ops": ONE_HOUR, "Resources": "Resource,OEE %|Saw,75"}, 80),
    "a quantity left": ({"Ops": "WO,Seq,Machine,Qty,Open qty,Min per piece|A,1,Saw,50,20,2"}, 40),
    "a quantity done": (
        {"Ops": "WO,Seq,Machine,Qty,Qty produced,Min per piece|A,1,Saw,50,20,2"},
        60,
    ),
    "a blocked order": (
        {"Ops": THREE_ORDERS, "Orders": "Order,Status|A,Released|B,Blocked|C,On Hold"},
        60,
    ),
    "a machine out of service": (
        {"Ops": TWO_SAWS, "Resources": "Resource,State|Saw 1,Running|Saw 2,Out of service"},
        60,
    ),
    "a machine not enabled": (
        {"Ops": TWO_SAWS, "Resources": "Resource,Enabled|Saw 1,TRUE|Saw 2,FALSE"},
        60,
    ),
    "unlimited capacity": (
        {"Ops": THREE_ORDERS, "Resources": "Resource,Capacity|Oven,unlimited"},
        60,
    ),
    "a pool": ({"Ops": THREE_ORDERS, "Resources": "Resource,No. of machines|Oven,2"}, 120),
    "working hours in minutes": (
        {"Ops": ONE_HOUR, "Working hours": "Resource,Start,End|Saw,10,40|Saw,100,200"},
        130,
    ),
    "maintenance in minutes": (
        {"Ops": ONE_HOUR, "Maintenance": "Resource,Start,End|Saw,10,40"},
        90,
    ),
    "a column for each machine": ({"Jobs": "Job,Cutting,Drilling,Painting|A,10,,5|B,3,4,"}, 17),
    "successors": ({"Tasks": "Activity,Resource,Minutes,Successor|a,X,5,c|b,Y,7,c|c,X,2,"}, 9),
    "a parent": (
        {"Ops": "Order,Op,Resource,Minutes|A,1,X,5|B,1,Y,7", "Orders": "Order,Goes into|A,|B,A"},
        12,
    ),
    "a deep bill of materials": (
        {
            "Orders": "Order,Item,Qty|S,Bike,2",
            "Routings": "Item,Op,Resource,Min per piece|Bike,1,X,1|Wheel,1,Y,1|Spoke,1,Z,1",
            "Structure": "Parent item,Child item,Qty per|Bike,Wheel,2|Wheel,Spoke,10|Wheel,Tyre,1",
        },
        46,
    ),
}


@pytest.mark.parametrize("kind", MAKESPANS)
def test_an_export_is_read_as_it_is_meant(kind, tmp_path):
    sheets, makespan = MAKESPANS[kind]
    assert solve(read(tables(tmp_path / "export", sheets)), "cpsat:10").makespan == makespan


CALENDARS = {
    "a rota by date": (
        {
            "Rota": "Resource,Date,Shift start,Shift end|Saw,2027-03-15,08:00,08:30|"
            "Saw,2027-03-16,08:00,12:00"
        },
        26.5,
    ),
    "a lunch break": (
        {"Shifts": "Days,From,To,Lunch start,Lunch end|Mon-Fri,08:00,16:00,08:30,09:30"},
        4,
    ),
    "extra hours": (
        {
            "Shifts": "Days,From,To|Tue-Fri,08:00,16:00",
            "Extra hours": "Resource,From,To|Saw,2027-03-15 10:00,2027-03-15 12:00",
        },
        5,
    ),
    "German shifts": ({"Schichten": "Tage,Von,Bis|Mo-Fr,07:00,15:00"}, 2),
    "available from": ({"Resources": "Resource,Available from|Saw,2027-03-15 09:00"}, 4),
}


@pytest.mark.parametrize("kind", CALENDARS)
def test_a_calendar_is_read_as_it_is_meant(kind, tmp_path):
    sheets, hours = CALENDARS[kind]
    shop = read(tables(tmp_path / "export", {"Ops": ONE_HOUR} | sheets), now=MONDAY)
    assert solve(shop, "cpsat:10").makespan == 60 * hours


REFUSALS = {
    "spans of no direction": (
        {"Ops": ONE_HOUR, "Windows": "Resource,Start,End|Saw,10,40"},
        "--spans",
    ),
    "a time or a rate": ({"Ops": "WO,Seq,Machine,Qty,Rate|A,1,Saw,50,25"}, "--column"),
    "a circle of tasks": (
        {"Tasks": "Task,Machine,Minutes,Depends on|a,X,5,b|b,Y,7,a"},
        r"circle.*\ba\b.*\bb\b",
    ),
    "an unknown predecessor": (
        {"Tasks": "Task,Machine,Minutes,Depends on|a,X,5,|b,Y,7,zz"},
        "3.*zz",
    ),
    "a circle of parts": (
        {
            "Orders": "Order,Item,Qty|S,Hen,2",
            "Routings": "Item,Op,Resource,Min per piece|Hen,1,X,1|Egg,1,Y,1",
            "BOM": "Parent,Component,Qty per|Hen,Egg,1|Egg,Hen,1",
        },
        "circle.*Hen.*Egg",
    ),
    "a bill of materials that explodes": (
        {
            "Orders": "Order,Item,Qty|S,a0,1",
            "Routings": "Item,Op,Resource,Min per piece|"
            + "|".join(f"{x}{n},1,X,1" for x in "ab" for n in range(41)),
            "BOM": "Parent,Component,Qty per|"
            + "|".join(f"{x}{n},{y}{n + 1},1" for x in "ab" for y in "ab" for n in range(40)),
        },
        "200,000",
    ),
}


@pytest.mark.parametrize("kind", REFUSALS)
def test_what_is_in_doubt_or_impossible_is_refused_with_its_cause(kind, tmp_path):
    sheets, cause = REFUSALS[kind]
    with pytest.raises(InputError, match=cause):
        read(tables(tmp_path / "export", sheets))


def test_a_night_in_which_the_clocks_change_has_its_true_length(cli, tmp_path):
    sheets = {
        "Ops": "Order,Op,Resource,Hours|A,1,Saw,8",
        "Shifts": "Days,From,To|Mon-Sun,22:00,06:00",
    }
    flags = (
        "solve",
        tables(tmp_path / "export", sheets),
        "--method",
        "cpsat:10",
        "--now",
        "2027-03-27 22:00",
    )
    assert "ends:        2027-03-28 06:00" in cli(*flags)[1]
    assert "ends:        2027-03-28 23:00" in cli(*flags, "--zone", "Europe/Berlin")[1]


def test_inspect_says_what_it_understood_and_warns_of_the_absurd(cli, tmp_path):
    sheets = {
        "Ops": "Order,Step,Machine,Qty,Setup (min),Pieces per hour|A,10,Saw,600,10,300|"
        "B,10,Saw,900000,0,10",
        "Shifts": "Machine,Days,From,To|Saw,Mon-Fri,08:00,16:00",
    }
    said = "".join(cli("inspect", tables(tmp_path / "export", sheets), "--now", MONDAY)[1:])
    assert "Saw works Monday to Friday, 08:00 to 16:00" in said
    assert "Order A, step 10: 10 min + 600 pieces at 300 an hour = 130 min" in said
    assert "years" in said


@pytest.mark.parametrize("title", ["# Exported: 2027-03-11|# Source: ERP", "Export of 11.03.2027"])
@pytest.mark.parametrize("kind", ["successors", "a deep bill of materials"])
def test_a_title_with_a_date_changes_nothing(kind, title, tmp_path):
    sheets = MAKESPANS[kind][0]
    titled = {name: f"{title}|{rows}" for name, rows in sheets.items()}
    plain, other = tables(tmp_path / "a", sheets), tables(tmp_path / "b", titled)
    assert read(other).to_dict() == read(plain).to_dict()


def test_a_bill_of_materials_that_no_order_uses_is_named(cli, tmp_path):
    sheets = MAKESPANS["a deep bill of materials"][0]
    sheets = sheets | {"Structure": sheets["Structure"].replace("Bike", "Bkie")}
    assert "no order is for Bkie" in cli("inspect", tables(tmp_path / "export", sheets))[1]

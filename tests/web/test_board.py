"""The board as its own process, in a real browser and over plain HTTP."""

import http.client
import json
import re
import shlex
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from jsspjax import InputError, read, read_schedule, solve, template, write_schedule
from jsspjax.web.actions import Board
from tests.formats.workbooks import tables

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")
EXACT = "cpsat:10x1"
NASTY = "<img src=x onerror=alert(1)>"
SHEETS = {
    "orders": "Order,Product,Quantity,Release date,Due date"
    f"|A,Hinge,60,2027-03-15 07:00,2027-03-15 11:00"
    f"|{NASTY},Hinge,30,2027-03-15 07:00,2027-03-15 15:00",
    "routings": "Product,Step,Machine,Minutes per piece|Hinge,10,Saw,2"
    "|Hinge,20,Mill 1,1|Hinge,20,Mill 2,2",
    "shifts": "Machine,Days,From,To|All,Mon-Fri,07:00,15:00",
}


@pytest.fixture
def week(tmp_path):
    shop = tables(tmp_path / "week", SHEETS)
    write_schedule(solve(read(shop), EXACT, objective="tardiness"), tmp_path / "plan.xlsx")
    return shop, tmp_path / "plan.xlsx"


@pytest.fixture
def serve():
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "jsspjax", "board", *map(str, arguments)]
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return re.search(r"http\S+", started[-1].stdout.readline())[0], started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def page(browser):
    """Afterwards it checks that the page raised nothing, and fetched only from the board."""
    opened, trouble = browser.new_page(viewport={"width": 1400, "height": 800}), []
    opened.set_default_timeout(200_000)
    opened.on("pageerror", lambda error: trouble.append(error))
    opened.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    opened.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or trouble.append(r.url))
    yield opened
    opened.close()
    assert not trouble


def settled(page, edits=None):
    if edits is not None:
        page.wait_for_function("n => element('edits').children.length === n", arg=edits)
    page.wait_for_selector("#status:text('The plan is ready')")
    assert page.inner_text("#refused") == ""


def request(address, path, body=None, token=None, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection("127.0.0.1", parts.port, timeout=100)
    query = parts.query if token is None else token
    connection.request("GET" if body is None else "POST", f"{path}?{query}", body, headers)
    response = connection.getresponse()
    answer = response.status, response.read().decode()
    connection.close()
    return answer


@pytest.mark.slow
def test_a_planner_pins_plans_again_promises_and_saves(serve, page, cli, tmp_path):
    template(tmp_path / "week.xlsx")
    before = (tmp_path / "week.xlsx").read_bytes()
    page.goto(serve(tmp_path / "week.xlsx")[0])
    page.wait_for_function("() => data")
    settled(page)
    x, y, operation, start = page.evaluate(
        """() => {
          const i = data.end.indexOf(Math.max(...data.end)), box = canvas.getBoundingClientRect();
          const row = view.rows.findIndex((own) => own.includes(i));
          showTimes(data.start[i] - 120, 600);
          const y = box.top + AXIS + (row + 0.5) * view.rowHeight;
          return [box.left + xOf(data.start[i]) + 2, y, i, data.start[i]];
        }"""
    )
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 30, y, steps=3)
    page.mouse.up()
    settled(page, edits=1)
    pinned_at = page.evaluate(f"data.start[{operation}]")
    assert pinned_at > start
    page.click("#plan-again")
    settled(page)
    page.click("summary:text('Promise a date')")
    page.fill("#promise [name=product]", page.evaluate("element('products').options[0].value"))
    page.fill("#promise [name=quantity]", "20")
    page.click("#promise button")
    page.wait_for_selector("#answer :text('with no harm to another order')")
    page.click("#accept")
    settled(page, edits=2)
    page.click("#save")
    command = page.inner_text("#saved p:has-text('to check')").removeprefix("to check: jsspjax ")
    assert cli(*shlex.split(command))[0] == 0
    folder = tmp_path / "week.board" / "A"
    plan = read_schedule(
        read(tmp_path / "week.xlsx", edits=folder / "edits.json"), folder / "plan.xlsx"
    )
    assert (plan.starts[operation], plan.instance.job_labels[-1]) == (pinned_at, "New order")
    assert (tmp_path / "week.xlsx").read_bytes() == before


@pytest.mark.slow
def test_the_board_by_keyboard_alone(week, serve, page):
    def tab_to(selector):
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.evaluate("x => document.activeElement.matches(x)", selector):
                return
        raise AssertionError(f"Tab does not reach {selector}")

    def press(selector):
        tab_to(selector)
        page.keyboard.press("Enter")

    page.goto(serve(week[0], "--plan", week[1], "--method", EXACT)[0])
    page.wait_for_function("() => data")
    press("#copy")
    page.wait_for_function("() => element('scenario').value === 'B'")
    for selector, text in (
        ("#pin-order", "A"),
        ("#pin-step", "2"),
        ("[data-kind=pin] .machines", "Mill 2"),
    ):
        tab_to(selector)
        page.keyboard.type(text)
    press("[data-kind=pin] button")
    settled(page, edits=1)
    assert "order A, step 20, machine Mill 2" in page.inner_text("#edits")
    press("#compare")
    page.wait_for_selector("#comparison[open]")
    text = " ".join(page.inner_text("#comparison").split())
    assert "2027-03-15 11:00 0:00" in text
    assert NASTY in text
    page.keyboard.press("Escape")
    press("#undo")
    settled(page, edits=0)


@pytest.mark.slow
def test_refused_data_gets_its_roles_on_the_page(serve, page, tmp_path):
    (shop := tmp_path / "shop.csv").write_text("Order,Machine,Zork\nA,Saw,3\nA,Mill,4\n")
    page.goto(serve(shop, "--method", EXACT)[0])
    page.select_option("[aria-label='Role of Zork']", "duration")
    page.click("#save-mapping")
    page.wait_for_function("() => data?.span === 7")
    assert read(shop, mapping=tmp_path / "shop.board" / "mapping.toml").durations.tolist() == [3, 4]


@pytest.mark.slow
def test_strangers_are_refused_and_a_killed_board_loses_nothing(week, serve):
    arguments = (week[0], "--plan", week[1], "--method", EXACT)
    address, process = serve(*arguments)
    edit = json.dumps({"action": "edit", "edit": {"kind": "machine", "machine": "Saw", "count": 2}})
    for path, body in (("/", None), ("/state", None), ("/act", edit)):
        for refused in (
            {"token": ""},
            {"token": "token=%C3%A9"},
            {"Origin": "http://example.test"},
            {"Origin": "null"},
            {"Host": "example.test"},
        ):
            assert request(address, path, body, **refused)[0] == 403
    assert request(address, "/act", " " * 70_000)[0] == 413
    for body in ("[", "[]", '{"action": "edit", "edit": 1}', '{"action": "undo", "scenario": []}'):
        assert request(address, "/act", body)[0] == 400
    assert json.loads(request(address, "/state")[1])["edits"] == []

    assert request(address, "/act", edit) == (200, "{}")
    process.kill()
    process.wait()
    state = json.loads(request(serve(*arguments)[0], "/state")[1])
    assert (state["edits"], state["canUndo"]) == (["machine: machine Saw, count 2"], True)


def opened(week, **settings):
    return Board(*week, settings.pop("folder", None), None, EXACT, None, settings)


def test_an_edit_that_cannot_hold_changes_nothing(week):
    board = opened(week, now="2027-03-15 07:30")
    running = board.scenarios.named("A").solution.operations
    first = min(running, key=lambda row: row.start)
    for edit, cause in (
        ({"order": first.job, "step": 10, "machine": "Saw"}, "has started"),
        ({"order": "A", "step": 20, "machine": "Mill 1", "start": 31}, "job A, step 20"),
    ):
        with pytest.raises(InputError, match=cause):
            board.act({"action": "edit", "edit": {"kind": "pin", **edit}})
    state = board.state("A", "")
    assert (state["edits"], state["canUndo"], state["share"]) == ([], False, None)
    with pytest.raises(InputError, match="another board is open"):
        opened(week)
    board.close()


def test_a_new_plan_gets_a_new_folder(week, tmp_path):
    opened(week).close()
    write_schedule(solve(read(week[0]), EXACT), week[1])
    board = opened(week)
    board.close()
    assert board.folder.name == "week-2.board"
    for taken in (tmp_path / "week.board", week[0]):
        with pytest.raises(InputError, match="name a new folder"):
            opened(week, folder=taken)

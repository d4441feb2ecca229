"""A shop that is planned again each morning, for two months and across a change of the clocks."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from jsspjax import Schedule, read, solve, write_schedule
from tests.formats.workbooks import tables

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")]
ZONE, START = "Europe/Berlin", datetime(2027, 3, 1, 6)
# Machine, hours of waiting after it, and skill.
STEPS = [("Saw", "", "Cutting"), ("Mill", "", "Cutting"), ("Booth", 30, ""), ("Bench", "", "")]


def export(folder, rows, statuses, downtime, *, has_people, drops_finished):
    lines = [
        "Order,Step,Machine,Minutes,Wait (h),Family,Release date,Due date,Status"
        + ",Skill" * has_people
    ]
    for job, step, *cells, skill in rows:
        status = statuses.get((job, step), "")
        if not (drops_finished and status == "finished"):
            lines.append(",".join(map(str, (job, step, *cells, status, *[skill] * has_people))))
    sheets = {
        "operations": "|".join(lines),
        "machines": "Machine,Count|Mill,2|Booth,1",
        "shifts": "Machine,Days,From,To|All,Mon-Fri,06:00,14:00|Booth,Mon-Sun,00:00,08:00",
        "changeovers": "Machine,From,To,Minutes|Booth,red,grey,150|Booth,grey,red,200",
        "downtime": "|".join(("Machine,From,To", *downtime)),
    }
    if has_people:
        sheets["people"] = "Person,Skills|Operator 1,Cutting|Operator 2,Cutting"
    return read(tables(folder, sheets), now=START, zone=ZONE)


@pytest.mark.parametrize(("has_people", "drops_finished"), [(False, True), (True, False)])
def test_what_was_done_and_each_new_plan_are_one_feasible_schedule(
    has_people, drops_finished, tmp_path
):
    rng, rows, done, keep, plan = random.Random(has_people), [], {}, None, None
    downtime, bound_by_the_past = ["Saw,2027-03-01 06:00,2027-03-01 06:30"], 0
    for day in range(60):
        today = START + timedelta(days=day)
        moment = today.replace(tzinfo=ZoneInfo(ZONE)).astimezone(UTC)
        for row in plan.operations if plan else ():
            if row.end_date <= moment:
                done[row.job, row.step] = row
        running = [x for x in plan.operations if x.start_date < moment < x.end_date] if plan else []
        for number in range(rng.randint(1, 2)):
            due, colour = today + timedelta(days=rng.randint(4, 9)), rng.choice(["red", "grey"])
            for step, (machine, wait, skill) in enumerate(STEPS, 1):
                minutes = rng.randint(30, 220)
                rows.append(
                    (
                        f"O{day}-{number}",
                        10 * step,
                        machine,
                        minutes,
                        wait,
                        colour,
                        today,
                        due,
                        skill,
                    )
                )
        if rng.random() < 0.2:
            begin = today + timedelta(hours=rng.randint(0, 4))
            downtime.append(
                f"{rng.choice(['Saw', 'Mill', 'Booth'])},{begin},{begin + timedelta(hours=3)}"
            )

        style = {"has_people": has_people, "drops_finished": drops_finished}
        statuses = dict.fromkeys(done, "finished")
        if not drops_finished:
            statuses |= {(row.job, row.step): "in progress" for row in running}
        shop = export(tmp_path / f"day{day}", rows, statuses, downtime, **style)
        plan = solve(shop, "search:600it", objective="tardiness", keep=keep, now=today)
        keep = tmp_path / f"plan{day}.{['json', 'csv', 'xlsx'][day % 3]}"
        write_schedule(plan, keep)

        planned = {(row.job, row.step): row for row in plan.operations}
        for row in running:
            kept = planned.pop((row.job, row.step))
            assert (kept.start, kept.copy, kept.resources) == (row.start, row.copy, row.resources)
        assert all(row.start_date >= moment for row in planned.values())
        every = done | {(row.job, row.step): row for row in plan.operations}
        whole = export(tmp_path / f"whole{day}", rows, {}, downtime, **style)
        joined = [every[job, step] for job in whole.job_labels for step in (10, 20, 30, 40)]
        Schedule(
            whole,
            [row.start for row in joined],
            machines=[row.machine for row in joined],
            copies=[row.copy for row in joined],
            resources=[row.resources for row in joined],
        )
        bound_by_the_past += any(
            step == 30 and row.end_date + timedelta(hours=30) > moment
            for (_, step), row in done.items()
        )
    assert len(done) > 300
    assert bound_by_the_past > 30

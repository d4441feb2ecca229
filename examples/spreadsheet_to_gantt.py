"""From a planner's spreadsheet to a schedule and a Gantt chart, in the current folder."""

from pathlib import Path

import jsspjax

instance = jsspjax.read(Path(__file__).with_name("workshop.csv"))
solution = jsspjax.solve(instance, "search:1")
jsspjax.write_schedule(solution, "workshop-schedule.xlsx")
jsspjax.write_gantt(solution, "workshop-gantt.html")
print(f"{solution.makespan} minutes ({solution.status}); see workshop-gantt.html")

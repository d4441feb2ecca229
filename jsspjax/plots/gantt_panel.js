
// The panel beside the chart: why orders are late, what has changed, and the forecast.
const panel = document.querySelector("aside");
let latenessOf;
const MOST_LISTED = 300;

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

// An order's own operations, those of its components, and those that it waited behind.
function chainOf(job) {
  const operations = new Set(), jobs = new Set([job]);
  for (const member of jobs) {
    for (let i = data.firstOfJob[member]; i <= lastOf(member); i++) operations.add(i);
    for (const component of data.components[member] ?? []) jobs.add(component);
  }
  for (const [waiting, from, to] of latenessOf.get(job)?.waits ?? []) {
    data.machine.forEach((unit, i) => {
      if (unit === data.machine[waiting] && data.end[i] > from && data.start[i] < to) operations.add(i);
    });
  }
  return operations;
}

function light(job) {
  view.lit = job < 0 || view.lit?.job === job ? null : { job, operations: chainOf(job) };
  const story = element("story");
  story.replaceChildren();
  if (view.lit) {
    add(story, "h2", data.labels.job[job]);
    for (const sentence of latenessOf.get(job)?.sentences ?? ["This order is not late."]) add(story, "p", sentence);
  }
  draw();
}

function listJobs(title, entries) {
  if (!entries.length) return;
  add(panel, "h2", `${title} (${entries.length})`);
  for (const [job, text] of entries.slice(0, MOST_LISTED)) add(panel, "button", text).onclick = () => light(job);
  if (entries.length > MOST_LISTED) add(panel, "p", "For the others, click them in the chart.");
}

function showPlan(plan) {
  showChart(plan);
  latenessOf = new Map(data.lateness.map((late) => [late.job, late]));
  element("story").replaceChildren();
  panel.replaceChildren(element("story"));
  if (data.doubts.length) add(panel, "h2", "In doubt, or left out");
  for (const doubt of data.doubts) add(panel, "p", doubt);
  if (data.forecast) {
    add(panel, "h2", "Forecast");
    add(panel, "p", `The chart shows one run. ${data.caveat}`);
    const table = add(panel, "table");
    data.forecast.forEach((cells, number) => {
      const row = add(table, "tr");
      // A date goes above its time.
      cells.forEach((cell, column) => add(row, number ? "td" : "th", column ? cell.replace(" ", "\n") : cell));
    });
  }
  const disturbed = data.changes.filter(([, kind]) => kind === "machine" || kind === "order");
  listJobs("Moved operations", disturbed.map(([i]) => [data.job[i], `${data.labels.job[data.job[i]]} on ${data.labels.machine[data.machine[i]]}`]));
  listJobs("Late orders", data.lateness.map((late) => [late.job, `${data.labels.job[late.job]}: ${late.by}`]));
  panel.hidden = panel.children.length === 1;
  arrange(view.by);
}

let pressed = null;
canvas.addEventListener("pointerdown", (event) => (pressed = event));
canvas.addEventListener("click", (event) => {
  const wasDragged = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 4;
  if (data && !wasDragged) light(data.job[operationAt(event.offsetX, event.offsetY)] ?? -1);
});
const embedded = JSON.parse(element("data").textContent);
if (embedded) showPlan(embedded);

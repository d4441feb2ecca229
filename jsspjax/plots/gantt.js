"use strict";
// The canvas is only as large as the window, and draws only the rows and times in view.
const element = (id) => document.getElementById(id);
// The plan in view, and what follows from it. `showPlan` sets them.
let data = null, critical, pinned, whole, origin, setupOf, changeOf;
const scroller = document.querySelector("main");
const canvas = document.querySelector("canvas");
const pen = canvas.getContext("2d");
const AXIS = 26, RIGHT = 16, INK = "#1c2330", FONT = "12px system-ui, sans-serif";
const LATE = "#c62828", CLOSED = "#c9ced8cc", SETUP = "#596273", DOWN = "#f08c00d9", MOVED = "#7b1fa2";
const MOST_ROWS_OF_A_MACHINE = 8, LEGIBLE_BAR = 16;
const lastOf = (job) => data.firstOfJob[job + 1] - 1;
const view = { by: "machine", from: 0, span: 1, rows: [], left: 0, rowHeight: 0, hovered: -1, lit: null, dragged: null };
const CHANGES = { machine: "Moved from another machine", order: "Moved in its machine's order", new: "New", time: "Slid" };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const plotWidth = () => scroller.clientWidth - view.left - RIGHT;
const xOf = (time) => view.left + ((time - view.from) / view.span) * plotWidth();
const timeAt = (x) => view.from + ((x - view.left) / plotWidth()) * view.span;

function showTime(time) {
  if (!data.clock) return String(Number(time.toPrecision(12)));
  const seconds = Math.round(time * 60), two = (n) => String(n).padStart(2, "0");
  const text = `${Math.floor(seconds / 3600)}:${two(Math.floor(seconds / 60) % 60)}`;
  return seconds % 60 ? `${text}:${two(seconds % 60)}` : text;
}

// Dates are wall-clock times, so they are worked out in UTC, which has no summer time.
const wallLead = (time) => data.clockChanges.findLast(([minute]) => minute <= time)?.[1] ?? 0;
function showMoment(time, { year = true, hour = true } = {}) {
  if (origin === null) return showTime(time);
  const date = new Date(origin + Math.round((time + wallLead(time)) * 60) * 1000);
  const [weekday, day, month, fullYear, clock] = date.toUTCString().replace(",", "").split(" ");
  return [weekday, Number(day), month, year && fullYear, hour && clock.slice(0, 5)].filter(Boolean).join(" ");
}

function jobsInView() {
  const wanted = element("order").value.trim().toLowerCase(), onlyLate = element("late").checked;
  const names = data.labels.job.map((name) => name.toLowerCase()), isExact = names.includes(wanted);
  return names.map((name, job) => (isExact ? name === wanted : name.includes(wanted)) && (!onlyLate || data.late[job]));
}

// A machine with many copies, such as a subcontractor, has one row in which its bars are stacked.
function withCopiesStacked(rows) {
  const copies = new Map();
  data.units.forEach(([machine], unit) => copies.set(machine, [...(copies.get(machine) ?? []), rows[unit]]));
  return [...copies].flatMap(([machine, own]) => {
    if (own.length <= MOST_ROWS_OF_A_MACHINE) return own;
    const operations = own.flat().sort((a, b) => data.start[a] - data.start[b]), ends = [];
    const levels = operations.map((i) => {
      const free = ends.findIndex((end) => end <= data.start[i]), level = free < 0 ? ends.length : free;
      ends[level] = data.end[i];
      return level;
    });
    const bars = new Map(operations.map((i, place) => [i, [data.end[i], levels[place], ends.length]]));
    return [Object.assign(operations, { index: own[0].index, label: machine, bars })];
  });
}

function arrange(by) {
  if (!data) return;
  const shown = jobsInView();
  view.by = by;
  view.rows = data.labels[by].map((label, index) => Object.assign([], { index, label }));
  data[by].forEach((row, operation) => shown[data.job[operation]] && view.rows[row].push(operation));
  if (by === "machine") view.rows = withCopiesStacked(view.rows);
  for (const lane of by === "machine" ? data.lanes : []) {
    const bars = new Map(lane.bars.map(([i, end, level]) => [i, [end, level, lane.levels]]));
    view.rows.push(Object.assign([...bars.keys()].filter((i) => shown[data.job[i]]), { ...lane, bars }));
  }
  if (shown.includes(false)) view.rows = view.rows.filter((row) => row.length);
  pen.font = FONT;
  const widest = view.rows.reduce((w, row) => Math.max(w, pen.measureText(row.label).width), 0);
  view.left = clamp(widest + 24, 70, 220);
  view.rowHeight = clamp((scroller.clientHeight - AXIS - 2) / view.rows.length, 15, 56);
  const height = Math.max(AXIS + view.rows.length * view.rowHeight, scroller.clientHeight);
  element("rows").style.height = `${height}px`;
  for (const side of ["machine", "job"]) {
    element(`by-${side}`).setAttribute("aria-pressed", side === by);
  }
  draw();
}

function tickStep() {
  const rough = view.span / (plotWidth() / 125), power = 10 ** Math.floor(Math.log10(rough));
  const clockSteps = data.clock && rough > 1 ? [5, 15, 30, 60, 120, 360, 720, 1440] : [];
  if (origin !== null) return [1, ...clockSteps, 2880, 4320].find((step) => step >= rough) ?? 10080 * Math.ceil(rough / 10080);
  return [...clockSteps, power, 2 * power, 5 * power, 10 * power].find((step) => step >= rough);
}

function drawAxis(width, height) {
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, width, AXIS);
  pen.fillStyle = INK;
  pen.textAlign = "right";
  pen.fillText(view.by === "job" ? "Job" : "Machine", view.left - 14, AXIS / 2);
  pen.textAlign = "center";
  const step = tickStep();
  // Ticks count from a Monday's midnight.
  const shift = origin === null ? 0 : origin / 60000 - 4 * 1440;
  for (let n = Math.ceil((view.from + shift) / step); n * step - shift <= view.from + view.span; n++) {
    const time = n * step - shift - wallLead(n * step - shift), text = showMoment(time, { year: step >= 1440, hour: step < 1440 });
    const half = pen.measureText(text).width / 2;
    pen.fillStyle = "#1c233018";
    pen.fillRect(xOf(time), AXIS - 4, 1, height);
    pen.fillStyle = "#596273";
    if (xOf(time) - half > view.left - 12 && xOf(time) + half < width) pen.fillText(text, xOf(time), AXIS / 2);
  }
}

const closedTimes = (machine) => data.calendars[data.calendar_of[machine]];
// A bar's end, and its level among so many that share its row's height.
const barOf = (row, i) => row.bars?.get(i) ?? [data.end[i], ...((view.by === "machine" && data.loads[i]) || [0, 1])];

function closedWithin(spans, from, to) {
  const within = [];
  let low = 0, high = spans.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (spans[middle][1] <= from) low = middle + 1;
    else high = middle;
  }
  for (; low < spans.length && spans[low][0] < to; low++) {
    within.push([Math.max(spans[low][0], from), Math.min(spans[low][1], to)]);
  }
  return within;
}

function markDueDate(due, top, isLate) {
  if (due < view.from || due > view.from + view.span) return;
  pen.fillStyle = isLate ? LATE : INK;
  pen.fill(new Path2D(`M${xOf(due) - 5} ${top}h10l-5 9z`));
}

function markChange(kind, start, y) {
  if (kind === "time" || start < view.from || start > view.from + view.span) return;
  const dot = new Path2D();
  dot.arc(xOf(start) + 3, y + 3, 4.5, 0, 2 * Math.PI);
  [pen.fillStyle, pen.strokeStyle] = kind === "new" ? ["#fff", MOVED] : [MOVED, "#fff"];
  pen.lineWidth = 1.5;
  pen.fill(dot);
  pen.stroke(dot);
}

function showChange([kind, machine, start]) {
  return CHANGES[kind] + (kind === "new" ? "" : `: it was ${machine === null ? "" : `on ${machine} `}at ${showMoment(start)}`);
}

function drawRow(operations, top) {
  const row = operations.index, isLane = "away" in operations;
  const other = view.by === "job" ? "machine" : "job";
  const y = top + view.rowHeight * 0.12, height = view.rowHeight * 0.76, outlines = [], names = [];
  pen.textAlign = "center";
  const fill = (from, to, colour, share, thickness) => {
    const left = Math.max(xOf(from), view.left), right = Math.min(xOf(to), view.left + plotWidth());
    pen.fillStyle = colour;
    if (right > left) pen.fillRect(left, top + view.rowHeight * share, right - left, view.rowHeight * thickness);
  };
  for (const i of operations) {
    if (view.by === "machine" && !isLane && setupOf.has(i)) fill(...setupOf.get(i), SETUP, 0.4, 0.2);
    const [end, level, levels] = barOf(operations, i), thickness = height / levels, barTop = y + level * thickness;
    if (end < view.from || data.start[i] > view.from + view.span) continue;
    const x = Math.max(xOf(data.start[i]), view.left);
    const width = Math.max(Math.min(xOf(end), view.left + plotWidth()) - x, 0.6);
    const isPointedAt = view.hovered < 0 || data.job[i] === data.job[view.hovered];
    pen.globalAlpha = view.lit ? (view.lit.operations.has(i) ? 1 : 0.15) : isPointedAt ? 1 : 0.35;
    pen.fillStyle = data.colours[data[other][i]];
    pen.fillRect(x, barTop, width > 3 ? width - 0.7 : width, thickness);
    const name = data.labels[other][data[other][i]];
    const hasRoom = thickness > 10 && width > 10 && pen.measureText(name).width + 4 < width;
    if (pen.globalAlpha > 0.2 && hasRoom) names.push([name, x + width / 2, barTop + thickness / 2 + 1]);
    if (view.lit ? data.job[i] === view.lit.job : critical.has(i) && element("critical").checked) outlines.push([x, barTop, width, thickness]);
  }
  pen.globalAlpha = 1;
  if (view.by === "machine") {
    for (const span of closedWithin(operations.away ?? closedTimes(row), view.from, view.from + view.span)) fill(...span, CLOSED, 0, 1);
    for (const span of data.breakdowns[row] ?? []) fill(...span, DOWN, 0, 1);
  }
  for (const i of isLane ? [] : operations) {
    const due = data.due[data.job[i]];
    if (view.by === "job") {
      for (const span of closedWithin(closedTimes(data.machine[i]), data.start[i], data.end[i])) fill(...span, CLOSED, 0.12, 0.76);
    }
    if (view.lit && !view.lit.operations.has(i)) continue;
    if (changeOf.has(i)) markChange(changeOf.get(i)[0], data.start[i], y);
    if (pinned.has(i) && data.start[i] >= view.from) fill(data.start[i], timeAt(xOf(data.start[i]) + 4), INK, 0.02, 0.96);
    if (due === null) continue;
    fill(Math.max(due, data.start[i]), data.end[i], LATE, 0.76, 0.14);
    if (i === lastOf(data.job[i])) markDueDate(due, top, data.late[data.job[i]]);
  }
  pen.lineWidth = 1.5;
  pen.fillStyle = pen.strokeStyle = INK;
  for (const placed of names) pen.fillText(...placed);
  for (const box of outlines) pen.strokeRect(...box);
  pen.textAlign = "right";
  if (view.by === "job" && data.late[row]) pen.fillStyle = LATE;
  pen.fillText(operations.label, view.left - 14, y + height / 2 + 1, view.left - 18);
}

function draw() {
  if (!data) return;
  const width = scroller.clientWidth, height = scroller.clientHeight;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = FONT;
  pen.textBaseline = "middle";
  const first = Math.floor(scroller.scrollTop / view.rowHeight);
  const last = Math.min(view.rows.length, first + height / view.rowHeight + 1);
  for (let row = first; row < last; row++) {
    drawRow(view.rows[row], AXIS + row * view.rowHeight - scroller.scrollTop);
  }
  if (data.now > view.from) {
    pen.fillStyle = "#1c233020";
    pen.fillRect(view.left, 0, Math.min(xOf(data.now) - view.left, plotWidth()), height);
  }
  if (view.dragged) {
    const { operation, start, row } = view.dragged, top = AXIS + row * view.rowHeight - scroller.scrollTop;
    pen.strokeStyle = pen.fillStyle = MOVED;
    pen.strokeRect(xOf(start), top, xOf(start + data.end[operation] - data.start[operation]) - xOf(start), view.rowHeight);
    pen.textAlign = "left";
    pen.fillText(showMoment(start, { year: false }), xOf(start), top - 7);
  }
  drawAxis(width, height);
  const rounded = (time) => (time > 1e5 ? Math.round(time) : Number(time.toPrecision(6)));
  const [from, to] = [view.from, view.from + view.span].map(rounded);
  element("range").textContent = view.rows.length ? `Showing ${showMoment(from)} to ${showMoment(to)}` : "No order matches";
}

function showTimes(from, span) {
  view.span = span;
  view.from = clamp(from, 0, whole - span);
  draw();
}

function zoom(factor, around = view.from + view.span / 2) {
  const span = clamp(view.span * factor, whole / 1e6, whole);
  showTimes(around - ((around - view.from) * span) / view.span, span);
}

function operationAt(x, y) {
  if (!data || x < view.left || y < AXIS) return -1;
  const place = (y - AXIS + scroller.scrollTop) / view.rowHeight, row = view.rows[Math.floor(place)] ?? [];
  const within = (slack) => (i) => xOf(data.start[i]) - slack <= x && x <= xOf(barOf(row, i)[0]) + slack;
  const share = ((place % 1) - 0.12) / 0.76, isAtLevel = (i) => Math.floor(share * barOf(row, i)[2]) === barOf(row, i)[1];
  return row.filter(within(0)).find(isAtLevel) ?? row.find(within(0)) ?? row.find(within(2)) ?? -1;
}

function showDetails(i, event) {
  const details = element("details");
  details.hidden = i < 0;
  if (i !== view.hovered) {
    view.hovered = i;
    draw();
  }
  if (i < 0) return;
  const job = data.job[i], due = data.due[job];
  const step = i in data.step ? `step ${data.step[i]}` : `operation ${i - data.firstOfJob[job]}`;
  const lateness = data.late[job] ? `, ${showTime(data.end[lastOf(job)] - due)} late` : "";
  details.textContent = [
    `Job ${data.labels.job[job]}, ${step}${i in data.name ? `: ${data.name[i]}` : ""}`,
    `Machine ${data.labels.machine[data.machine[i]]}`,
    `${showMoment(data.start[i])} to ${showMoment(data.end[i])}, ` +
      `duration ${showTime(data.work?.[i] ?? data.end[i] - data.start[i])}`,
    ...(data.resources[i]?.length ? [`With ${data.resources[i].join(", ")}`] : []),
    ...(i in data.loads ? [`In a load of ${data.loads[i][1]} lots`] : []),
    ...(setupOf.has(i) ? [`Set-up from ${setupOf.get(i).map((time) => showMoment(time)).join(" to ")}`] : []),
    ...(due === null ? [] : [`Due ${showMoment(due)}${lateness}`]),
    ...(i === data.firstOfJob[job] && job in data.components
      ? [`After ${data.components[job].slice(0, 8).map((other) => data.labels.job[other]).join(", ")}`] : []),
    ...(changeOf.has(i) ? [showChange(changeOf.get(i))] : []),
    ...(pinned.has(i) ? ["Held at this start"] : []),
    ...(critical.has(i) ? ["On the critical path"] : []),
  ].join("\n");
  details.style.left = "0";
  details.style.left = `${Math.min(event.clientX + 14, innerWidth - details.offsetWidth - 8)}px`;
  details.style.top = `${Math.min(event.clientY + 14, innerHeight - details.offsetHeight - 8)}px`;
}

canvas.addEventListener("wheel", (event) => {
  if (event.offsetX < view.left) return;
  event.preventDefault();
  zoom(Math.exp(clamp(event.deltaY, -200, 200) / 400), timeAt(event.offsetX));
}, { passive: false });
canvas.addEventListener("pointermove", (event) => {
  if (!event.buttons) return showDetails(operationAt(event.offsetX, event.offsetY), event);
  if (view.dragged) return;
  scroller.scrollTop -= event.movementY;
  showTimes(view.from - (event.movementX / plotWidth()) * view.span, view.span);
});
canvas.addEventListener("pointerdown", (e) => showDetails(operationAt(e.offsetX, e.offsetY), e));
canvas.addEventListener("pointerleave", (event) => showDetails(-1, event));
scroller.addEventListener("scroll", draw);
addEventListener("resize", () => arrange(view.by));
element("by-machine").onclick = () => arrange("machine");
element("by-job").onclick = () => arrange("job");
element("critical").onchange = draw;
element("order").oninput = element("late").onchange = () => arrange(view.by);
element("zoom-in").onclick = () => zoom(0.5);
element("zoom-out").onclick = () => zoom(2);
element("zoom-all").onclick = () => showTimes(0, whole);

// A long plan opens at its next hours, where a typical operation is wide enough to be seen.
function openingSpan() {
  const lengths = data.start.map((start, i) => data.end[i] - start).sort((a, b) => a - b);
  const legible = (lengths[lengths.length >> 1] * plotWidth()) / LEGIBLE_BAR;
  return lengths.length > 300 && legible ? Math.min(legible, whole) : whole;
}

function showChart(plan) {
  const isFirst = !data, showedAll = view.span === whole;
  data = plan;
  whole = data.span || 1;
  origin = data.origin ? Date.parse(`${data.origin}Z`) : null;
  critical = new Set(data.critical);
  pinned = new Set([...data.pinned, ...data.locked]);
  setupOf = new Map(data.setups.map(([operation, ...span]) => [operation, span]));
  changeOf = new Map(data.changes.map(([operation, ...change]) => [operation, change]));
  Object.assign(view, { hovered: -1, lit: null });
  element("orders").replaceChildren(...data.labels.job.slice(0, 5000).map((name) => new Option(name)));
  element("late-choice").hidden = data.due.every((due) => due === null);
  element("key").textContent = [
    data.calendars.some((spans) => spans.length) ? "Grey is closed time." : "",
    data.breakdowns.some((spans) => spans.length) ? "Orange is a breakdown." : "",
    data.lanes.length ? "People and tools have rows below the machines." : "",
    Object.keys(data.loads).length ? "Lots that share a load lie above one another." : "",
    data.setups.length ? "A thin dark bar is a set-up." : "",
    data.due.some((due) => due !== null) ? "A triangle is a due date, and red is work past it." : "",
    data.changes.length ? "A purple dot is a moved operation, and a white one is new." : "",
    pinned.size ? "A dark edge marks a start that is held." : "",
    data.now ? "The past is shaded." : "",
  ].join(" ");
  if (isFirst) view.span = whole;
  arrange(isFirst ? data.by : view.by);
  if (isFirst) showTimes(data.now, openingSpan());
  else showTimes(view.from, showedAll ? whole : Math.min(view.span, whole));
}

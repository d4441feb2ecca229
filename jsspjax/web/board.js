
// The planning board. The server holds every fact, and this only shows them and sends edits.
const token = new URLSearchParams(location.search).get("token");
const board = { scenario: "A", version: "", steps: [], comparison: null, tables: "[]", timer: 0, asked: 0 };
const POLL_MILLISECONDS = 120;

async function ask(path, query, body) {
  const address = `${path}?${new URLSearchParams({ token, ...query })}`;
  const response = await fetch(address, body && { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("The board has been closed. Start it again, and it goes on from here.");
  });
  const answer = await response.json().catch(() => ({ error: `The board failed (${response.status}).` }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// Null if it was refused.
async function act(action, more = {}, doing = "Working") {
  element("refused").textContent = "";
  element("status").textContent = doing;
  const answer = await ask("/act", {}, { action, scenario: board.scenario, ...more }).catch((error) => {
    element("refused").textContent = element("refusal").textContent = error.message;
    return null;
  });
  board.scenario = answer?.scenario ?? board.scenario;
  await refresh();
  return answer;
}

async function refresh() {
  clearTimeout(board.timer);
  const asked = ++board.asked;
  const state = await ask("/state", { scenario: board.scenario, version: board.version }).catch((error) => {
    element("refused").textContent = error.message;
  });
  if (!state || asked !== board.asked) return;
  showTables(state);
  if (state.refusal) return (element("status").textContent = "The data cannot be read yet");
  if (state.plan) showScenario(state);
  if (state.error) element("refused").textContent = state.error;
  const isSearching = state.share !== null;
  const searching = state.best === null ? "Getting the search ready" : `Searching: best ${state.best}`;
  element("status").textContent = isSearching ? searching : state.error ? "Not planned" : "The plan is ready";
  Object.assign(element("progress"), { hidden: !isSearching, value: state.share ?? 0 });
  element("undo").disabled = !state.canUndo;
  offer(element("scenario"), state.scenarios);
  element("scenario").value = board.scenario;
  element("edits").replaceChildren();
  for (const text of state.edits) add(element("edits"), "li", text);
  if (isSearching) board.timer = setTimeout(refresh, POLL_MILLISECONDS);
}

// What was chosen stays chosen, and an open list stays open.
function offer(select, names) {
  const chosen = select.value, options = names.map((name) => new Option(name, name));
  if (select.dataset.empty) options.unshift(new Option(select.dataset.empty, ""));
  if (String(options.map((x) => x.value)) === String([...select.options].map((x) => x.value))) return;
  select.replaceChildren(...options);
  if (names.includes(chosen)) select.value = chosen;
}

function showLines(parent, lines) {
  parent.replaceChildren();
  for (const [name, text] of lines ?? []) {
    const line = add(parent, "p");
    add(line, "b", `${name}: `);
    line.append(text);
  }
}

function showScenario(state) {
  Object.assign(board, { version: state.version, steps: state.steps, comparison: state.comparison });
  showPlan(state.plan);
  document.title = document.querySelector("h1").textContent = state.title;
  showLines(element("figures"), state.lines);
  for (const id of ["answer", "saved"]) showLines(element(id), []);
  element("accept").hidden = true;
  element("compare").disabled = !state.comparison;
  const machines = [...new Set(data.units.map(([machine]) => machine))];
  for (const select of document.querySelectorAll("select.orders")) offer(select, data.labels.job);
  for (const select of document.querySelectorAll("select.machines")) {
    offer(select, select.matches(".people") ? [...machines, ...state.people] : machines);
  }
  element("products").replaceChildren(...state.products.map((name) => new Option(name)));
  for (const input of document.querySelectorAll(".moment")) input.type = data.origin ? "datetime-local" : "text";
  offerSteps();
}

function offerSteps() {
  const job = element("pin-order").selectedIndex;
  offer(element("pin-step"), board.steps.slice(data.firstOfJob[job], lastOf(job) + 1));
}

function addTable(parent, [header, ...rows]) {
  const table = add(parent, "table"), top = add(table, "tr");
  for (const heading of header) add(top, "th", heading);
  for (const cells of rows) {
    const row = add(table, "tr");
    for (const cell of cells) add(row, "td", cell);
  }
  return table;
}

function showTables({ tables, refusal }) {
  const dialog = element("tables"), content = dialog.lastElementChild;
  element("show-tables").hidden = !tables.length;
  if (refusal) element("refusal").textContent = refusal;
  if (refusal && !dialog.open) dialog.showModal();
  if (!tables.length) dialog.close();
  if (board.tables === JSON.stringify(tables)) return;
  board.tables = JSON.stringify(tables);
  content.replaceChildren();
  for (const { name, kind, headings, roles, choices, rows } of tables) {
    add(content, "h2", `${name || "The table"} (${kind})`);
    const above = addTable(content, [headings, ...rows]).insertRow(0);
    headings.forEach((heading, column) => {
      const select = add(add(above, "td"), "select");
      offer(select, [...new Set([roles[column], "unused", ...choices])]);
      select.setAttribute("aria-label", `Role of ${heading}`);
      Object.assign(select.dataset, { heading, guessed: roles[column] });
    });
  }
}

function valuesOf(form) {
  const given = [...form.elements].filter((field) => field.name && field.value !== "");
  return Object.fromEntries(given.map((field) => [field.name, field.type === "number" ? field.valueAsNumber : field.value]));
}

for (const form of document.querySelectorAll("form[data-kind]")) {
  form.onsubmit = (event) => {
    event.preventDefault();
    const edit = { kind: form.dataset.kind, ...valuesOf(form) };
    if (edit.kind === "machine") edit.count = data.units.filter(([machine]) => machine === edit.machine).length + 1;
    act("edit", { edit });
  };
}
element("promise").onsubmit = async (event) => {
  event.preventDefault();
  const answer = await act("promise", valuesOf(event.target), "Looking for the earliest date");
  showLines(element("answer"), answer?.lines);
  element("accept").hidden = !answer;
  element("answer").scrollIntoView({ block: "nearest" });
};
element("accept").onclick = () => act("accept");
element("pin-order").onchange = offerSteps;
element("plan-again").onclick = () => act("plan again");
element("plan-freely").onclick = () => act("plan again", { freely: true });
element("undo").onclick = () => act("undo");
element("copy").onclick = () => act("copy");
element("save").onclick = async () => showLines(element("saved"), (await act("save", {}, "Saving"))?.lines);
element("scenario").onchange = (event) => {
  board.scenario = event.target.value;
  refresh();
};
element("compare").onclick = async () => {
  // Another scenario's search may have ended since.
  board.version = "";
  await refresh();
  const content = element("comparison").lastElementChild;
  content.replaceChildren();
  for (const rows of board.comparison) addTable(content, rows);
  element("comparison").showModal();
};
element("show-tables").onclick = () => {
  if (data && !element("refused").textContent) element("refusal").textContent = data.doubts.join(". ");
  element("tables").showModal();
};
element("close-tables").onclick = () => element("tables").close();
element("save-mapping").onclick = async () => {
  const changed = [...element("tables").querySelectorAll("select")].filter((x) => x.value !== x.dataset.guessed);
  showLines(element("saved"), (await act("roles", { roles: changed.map((x) => [x.dataset.heading, x.value]) }))?.lines);
};

// Dragging an operation along its row, or to another machine's, pins it there.
const rowAt = (y) => clamp(Math.floor((y - AXIS + scroller.scrollTop) / view.rowHeight), 0, view.rows.length - 1);
canvas.addEventListener("pointerdown", (event) => {
  const operation = operationAt(event.offsetX, event.offsetY), row = rowAt(event.offsetY);
  if (event.button || operation < 0 || data.start[operation] < data.now) return;
  const grip = timeAt(event.offsetX) - data.start[operation];
  view.dragged = { operation, row, firstRow: row, grip, start: data.start[operation] };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (!view.dragged) return;
  const time = timeAt(event.offsetX) - view.dragged.grip, pixel = view.span / plotWidth();
  const step = data.clock ? [1, 5, 15, 60].find((x) => x >= pixel) ?? 60 : 10 ** Math.min(Math.ceil(Math.log10(20 * pixel)), 0);
  view.dragged.start = Math.max(Number((Math.round(time / step) * step).toPrecision(12)), data.now);
  const row = rowAt(event.offsetY);
  if (view.by === "machine" && !("away" in view.rows[row]) && !("away" in view.rows[view.dragged.firstRow])) view.dragged.row = row;
  element("details").hidden = true;
  draw();
});
canvas.addEventListener("pointerup", (event) => {
  const dragged = view.dragged;
  view.dragged = null;
  draw();
  if (!dragged || Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) <= 4) return;
  const { operation, start, row, firstRow } = dragged;
  const unit = row === firstRow ? data.machine[operation] : view.rows[row].index;
  const [machine, copy] = data.units[unit], order = data.labels.job[data.job[operation]];
  const isStacked = "bars" in view.rows[row];
  act("edit", { edit: { kind: "pin", order, step: board.steps[operation], machine, copy: isStacked ? null : copy, start } });
});
const dropNothing = () => {
  view.dragged = null;
  draw();
};
canvas.addEventListener("pointercancel", dropNothing);
addEventListener("keydown", (event) => event.key === "Escape" && dropNothing());
refresh();

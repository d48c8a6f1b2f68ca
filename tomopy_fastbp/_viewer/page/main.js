"use strict";

// What the user chooses goes into `state`. The form, the address and the requests follow from that,
// and the caption, the command and the findings come with the image that answers it.

// With `var`, the tests can see a name in Firefox too.
var byId = (id) => document.getElementById(id);
const short = (value) => String(Number(value.toPrecision(4)));
const sentence = (text) => (/^[a-z]+ /.test(text) ? text[0].toUpperCase() + text.slice(1) : text);
const ROW_COLOUR = "#ffc857", AXIS_COLOUR = "#5ab0ff";

// Each tab keeps its own camera and grey limits.
const tabs = Object.fromEntries(["slice", "sinogram", "projection"].map(
  (kind) => [kind, { camera: Picture.fitting(), limits: null, isAutomatic: true }]));
var scan, form, state, shown = null, recent = [];

var picture = new Picture(byId("picture"), { onPick: pickRow, onPoint: showPointer, onMark: mark });
var histogram = new Histogram(byId("histogram"), chooseLimits);
const requests = new Requests({ onImage: receive, onError: fail, onProgress: showProgress });

function update(changes = {}) {
  state.change(changes, shown?.settings);
  follow();
}

function follow(isFlip = false) {
  showState();
  showError("");
  if (shown && shown.kind !== state.kind) show(null);
  picture.camera = tabs[state.kind].camera;
  const known = isFlip && recent.find((image) => state.isShownBy(image));
  if (!known) return requests.ask(state.kind, state.settings, picture.screen);
  requests.cancel();
  show(known);
}

function showState() {
  form.show(state.settings);
  history.replaceState(null, "", state.hash);
  for (const tab of document.querySelectorAll("[role=tab]")) tab.ariaSelected = tab.dataset.kind === state.kind;
  byId("on-projection").hidden = state.kind !== "projection";
  byId("flip").disabled = !state.before;
  byId("command").classList.toggle("stale", !shown || !state.isSame(shown.settings, state.settings));
}

function receive(image) {
  image.settings = state.fill(image.settings, image.used);
  if (!image.glimpse) recent = [image, ...recent.slice(0, 2)];
  if (image.kind === state.kind) show(image);
}

function fail(error) {
  if (error.cause !== "network" && state.giveUpFinding()) follow();
  showError(error.message);
}

function show(image) {
  shown = image;
  showState();
  const tab = tabs[state.kind];
  if (image) {
    // Limits that changed with every small step would make the image flicker.
    const room = 0.25 * (image.grey[1] - image.grey[0]);
    const isFar = !tab.limits || tab.limits.some((limit, i) => Math.abs(limit - image.grey[i]) > room);
    if (tab.isAutomatic && isFar) tab.limits = image.grey;
    histogram.count(image.values, image.grey, tab.limits);
    byId("command").textContent = image.command;
    byId("view").max = image.views - 1;
    if (!image.glimpse) showFindings(image);
  }
  Object.assign(picture, { image, lines: image ? guideLines(image) : [] });
  showLimits();
  picture.draw();
  byId("caption").replaceChildren(...(image ? caption(image) : []));
}

function caption({ kind, settings, view }) {
  const words = form.summary(state.inForce(settings), state.before ?? settings);
  return kind === "projection" ? [`projection ${view} · click to pick a row · `, ...words] : words;
}

function showFindings({ warnings, notes, remedies }) {
  const item = (label, text, changes) => element(
    "li", {}, element("span", {}, `${label}: `), text,
    ...(changes ? [" ", element("button", { onclick: () => update(changes) }, "Apply")] : []));
  byId("warnings").replaceChildren(...warnings.map((text) => item("warning", text, remedies[text])));
  byId("notes").replaceChildren(...notes.map((line) => {
    const [label, text] = line.split(/: (.*)/s);
    return item(label, text, remedies[text]);
  }));
}

function guideLines({ kind, width, height, center, used, first_column }) {
  if (kind === "slice") return [];
  if (kind === "sinogram") return [{ colour: AXIS_COLOUR, ends: [[center + 0.5, 0], [center + 0.5, height]] }];
  const [first, , step] = scan.rows, row = used.row - first + step / 2;
  const lean = (y) => (first + y - scan.height / 2) * Math.tan(used.tilt * Math.PI / 180);
  const axisAt = (y) => [used.axis - first_column + 0.5 + lean(y), y];
  return [{ colour: ROW_COLOUR, ends: [[0, row], [width, row]] },
          { colour: AXIS_COLOUR, ends: [axisAt(0), axisAt(height)] }];
}

function showLimits() {
  const { limits, isAutomatic } = tabs[state.kind];
  picture.limits = limits;
  histogram.draw(shown && limits);
  [byId("low").value, byId("high").value] = shown ? limits.map(short) : ["", ""];
  byId("automatic").checked = isAutomatic;
}

function chooseLimits(limits, isAutomatic = false) {
  if (!shown) return;
  Object.assign(tabs[state.kind], { limits, isAutomatic });
  showLimits();
  picture.drawSoon();
}

function readLimits() {
  const limits = ["low", "high"].map((id) => Number(byId(id).value.trim().replace(",", ".") || NaN));
  const isRight = limits.every(Number.isFinite) && limits[0] < limits[1];
  showError(isRight ? "" : "the grey limits must be two numbers, with black below white");
  if (isRight) chooseLimits(limits);
}

/** Views, rows and columns count as the flags count them. */
function showPointer(pixel) {
  const place = ({ x, y }) => ({
    slice: `y ${y}, x ${x}`,
    sinogram: `view ${shown.numbers[y]}, column ${shown.first_column + x * scan.rows[2]}`,
    projection: `row ${scan.rows[0] + y}, column ${shown.first_column + x}`,
  })[shown.kind];
  byId("pointer").textContent = pixel ? `${place(pixel)}: ${pixel.value === undefined ? "…" : short(pixel.value)}` : "";
}

function showError(text) {
  Object.assign(byId("error"), { hidden: !text, textContent: sentence(text) });
}

function showProgress(progress) {
  byId("busy").hidden = !progress;
  if (!progress) return;
  const [task, done, total] = progress, [words, bar] = byId("busy").children;
  words.textContent = total ? `${task}: ${done} of ${total}` : task;
  if (total) bar.value = done / total;
  else bar.removeAttribute("value");
}

function pickRow({ y }) {
  if (state.kind === "projection") update({ row: String(scan.rows[0] + y) });
}

/** The next drag on the projection marks the columns or the air, and does not pan. */
function chooseMarking(what) {
  picture.marking = what;
  for (const button of document.querySelectorAll("[data-mark]")) button.ariaPressed = button.dataset.mark === what;
}

function mark(box) {
  const [left, right] = [box.left, box.right].map((x) => String(shown.first_column + x));
  const [top, bottom] = [box.top, box.bottom].map((y) => scan.rows[0] + y);
  update(picture.marking === "columns" ? { start_column: left, end_column: right }
    : { normalize_roi: "on", "normalize_roi.roi": `(${top}, ${left}, ${bottom}, ${right})` });
  chooseMarking(null);
}

function openTab(kind) {
  state.kind = kind;
  chooseMarking(null);
  follow();
}

function flip() {
  if (!state.before) return;
  state.flip();
  follow(true);
}

/** It is of what the form holds, whether or not that is on the screen yet. */
function handOver(route, use) {
  requests.fetch(route, state.settings).then((reply) => reply.text()).then(use, (error) => showError(error.message));
}

async function copy(command) {
  byId("command").textContent = command;
  try {
    await navigator.clipboard.writeText(command);
    byId("copy").textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(byId("command"));
    byId("copy").textContent = "Press Ctrl+C";
  }
  setTimeout(() => { byId("copy").textContent = "Copy command"; }, 1500);
}

function save(settings) {
  const href = `data:application/toml;charset=utf-8,${encodeURIComponent(settings)}`;
  element("a", { href, download: "settings.toml" }).click();
}

function step(name, amount, least, most) {
  const value = parseFloat(state.settings[name]) + amount;
  if (!isNaN(value)) update({ [name]: String(Number(Math.min(Math.max(value, least), most).toFixed(4))) });
}

function onKey(event) {
  const isDone = event.key === "Escape" || (event.key === "Enter" && event.target.matches("input"));
  if (isDone) return byId("picture").focus();
  const isTyping = event.target.matches("select, input:not([type=checkbox])");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const [first, stop, bin] = scan.rows;
  const axis = (sign) => step("axis", sign * (event.shiftKey ? 5 : 0.25), 0, scan.columns);
  const row = (sign) => step("row", sign * bin * (event.shiftKey ? 20 : 1), first, stop - bin);
  const action = {
    arrowleft: () => axis(-1), arrowright: () => axis(1), arrowup: () => row(-1), arrowdown: () => row(1),
    f: flip, a: () => update({ axis: "auto" }), 0: () => picture.fit(),
    "+": () => picture.zoom(1.5), "=": () => picture.zoom(1.5), "-": () => picture.zoom(1 / 1.5),
    1: () => openTab("slice"), 2: () => openTab("sinogram"), 3: () => openTab("projection"),
  }[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  action();
}

function onChange({ target }) {
  const value = Form.textOf(target);
  const hasOtherLambda = target.name === "algorithm" && [value, state.settings.algorithm].includes("tv");
  if (value !== state.settings[target.name]) update({ [target.name]: value, ...(hasOtherLambda && { reg_par: "" }) });
  if (target.matches("select:hover")) byId("picture").focus(); // the arrow keys move the axis again
}

/** A click on a slider or a spinner is no typing, so the keys go back to the image. */
function returnKeysAfterClicks(field) {
  let pressedAt;
  field.addEventListener("pointerdown", () => { pressedAt = field.value; });
  field.addEventListener("click", () => setTimeout(() => {
    if (field.type === "range" || field.value !== pressedAt) byId("picture").focus();
  }));
}

function listen() {
  const on = (type, selector, action) => document.querySelectorAll(selector).forEach(
    (target) => target.addEventListener(type, (event) => action(target.dataset, event)));
  on("click", "[role=tab]", (data) => openTab(data.kind));
  on("click", "[data-find]", (data) => update({ [data.find]: "auto" }));
  on("click", "[data-mark]", (data) => chooseMarking(picture.marking === data.mark ? null : data.mark));
  on("click", "#flip", flip);
  on("click", "#fit", () => picture.fit());
  on("click", "#copy", () => handOver("command", copy));
  on("click", "#save", () => handOver("settings", save));
  on("change", "#settings", (_, event) => onChange(event));
  on("submit", "#settings", (_, event) => event.preventDefault());
  on("input", "#view", (_, event) => onChange(event));
  on("change", "#low, #high", readLimits);
  on("change", "#automatic", (_, { target: { checked } }) => {
    chooseLimits(checked ? shown?.grey : tabs[state.kind].limits, checked);
  });
  document.querySelectorAll("[type=number], [type=range]").forEach(returnKeysAfterClicks);
  document.addEventListener("keydown", onKey);
}

async function start() {
  scan = await (await requests.fetch("scan")).json();
  Object.assign(byId("name"), { textContent: scan.name, title: scan.path });
  document.title = `${scan.name} – fastbp view`;
  form = new Form(byId("settings"), scan);
  state = new State(scan, (name, settings) => form.applies(name, settings));
  listen();
  follow();
  byId("picture").focus();
}

start().catch((error) => showError(error.message));

// The editor: a click or a drag on the plot sends an action, and each new fit is shown as it comes.

const CLICK_PIXELS = 4; // a pointer that moves less than this has clicked
const DOUBLE_CLICK_MS = 500; // a second click at one place within this time is no second edit
const DRAGGING_TOOLS = ["region", "exclude"];

const data = await unpack();
const isOn = switches(byId("layers"), () => plot.content && plot.redraw());
const plot = new SpectrumPlot(byId("spectrum"), data.colours, isOn, light);
const anchors = addGlyph(plot.upper, "anchors", "scatter", ["x", "y"], {
  marker: "triangle",
  size: 12,
  color: data.colours.part,
});
const chosenTool = () => all("#tools input").find((input) => input.checked);
const table = new PeakTable(byId("table"), data, (action) => send(action), light);
let isMounted, status, start, lastClick;

byId("readout").append(byId("tip")); // beside the pointer, it would hide what is to be clicked

function light(index) {
  if (plot.content) plot.light(index);
  for (const row of all("#table tbody tr"))
    row.classList.toggle("lit", Number(row.dataset.peak) === index);
}

function showStatus() {
  const isBusy = typeof status?.share === "number";
  Object.assign(byId("progress"), { hidden: !isBusy, value: status?.share ?? 0 });
  byId("message").textContent = status?.text || chosenTool().parentElement.title;
  byId("status").classList.toggle("error", Boolean(status?.isError));
  document.body.toggleAttribute("data-busy", isBusy);
}

async function showView(view) {
  const { x, baseline } = view.curves;
  const isNewAxis = String([x[0], x.at(-1)]) !== String(plot.content && plot.whole());
  const inRange = (ends) => ends.map((end) => Math.min(Math.max(end, x[0]), x.at(-1)));
  const places = [...view.exclude, ...view.noPeaks].map(inRange);
  plot.show({ ...view, narrowed: undefined, noiseBand: data.noiseBand, places });
  if (isNewAxis) plot.zoom();
  fill(anchors, { x: view.anchors, y: view.anchors.map((at) => baseline[nearestIndex(x, at)]) });
  table.show(view);

  const chip = (text, action) => {
    const button = element("button", { textContent: `${text} ✕`, title: "Take this back" });
    onSingleClick(button, () => send({ ...action, drop: true }));
    return button;
  };
  const ranges = (title, kind, list) =>
    list.map(([low, high]) => chip(`${title} ${short(low)} to ${short(high)}`, { kind, low }));
  byId("stated").replaceChildren(
    ...ranges("Region", "region", view.region ? [view.region] : []),
    ...ranges("Excluded", "exclude", view.exclude),
    ...ranges("No peak", "allow", view.noPeaks),
    ...view.anchors.map((at) => chip(`Anchor ${short(at)}`, { kind: "anchor", at })),
  );
  for (const id of ["warnings", "derived"]) {
    byId(id).replaceChildren(...view[id].map((textContent) => element("li", { textContent })));
    byId(id).hidden = !view[id].length;
  }
  for (const id of ["headline", "script", "model", "methods"]) byId(id).textContent = view[id];
  [byId("undo").disabled, byId("redo").disabled] = [!view.canUndo, !view.canRedo];
  byId("unsaved").hidden = view.isSaved;
  await (isMounted ??= plot.mount());
  document.body.dataset.ready = "";
}

const send = link(data.isServed, (kind, value) => {
  if (kind === "view") return showView(value);
  status = value;
  table.answer(status);
  showStatus();
});

/** The place on the axis under the pointer, and whether the pointer is inside the upper panel. */
function pointed({ clientX, clientY }) {
  const view = Bokeh.index.find_one(plot.upper);
  const { x, y } = view.el.getBoundingClientRect();
  const { bbox, x_scale } = view.frame;
  return {
    at: x_scale.invert(clientX - x),
    isInside: bbox.contains(clientX - x, clientY - y),
    clientX,
  };
}

byId("spectrum").addEventListener(
  "pointerdown",
  (event) => {
    const here = "ready" in document.body.dataset && !event.button && pointed(event);
    start = here?.isInside ? here : null;
  },
  true,
);
addEventListener("pointermove", ({ clientX }) => {
  if (!start || !DRAGGING_TOOLS.includes(chosenTool().value)) return;
  const { top, height } = byId("spectrum").getBoundingClientRect();
  const box = {
    top,
    height,
    left: Math.min(clientX, start.clientX),
    width: Math.abs(clientX - start.clientX),
  };
  for (const [name, pixels] of Object.entries(box)) byId("selection").style[name] = `${pixels}px`;
  byId("selection").hidden = false;
});
addEventListener(
  "pointerup",
  (event) => {
    const [from, kind] = [start, chosenTool().value];
    [start, byId("selection").hidden] = [null, true];
    if (!from || kind === "zoom") return;
    const to = pointed(event);
    const isClick = Math.abs(to.clientX - from.clientX) < CLICK_PIXELS;
    if (DRAGGING_TOOLS.includes(kind) && !isClick) send({ kind, low: from.at, high: to.at });
    if (DRAGGING_TOOLS.includes(kind) || !isClick) return;
    const isDouble =
      lastClick?.kind === kind &&
      event.timeStamp - lastClick.time < DOUBLE_CLICK_MS &&
      Math.abs(to.clientX - lastClick.clientX) < CLICK_PIXELS;
    lastClick = { kind, time: event.timeStamp, clientX: to.clientX };
    if (!isDouble) send({ kind, at: to.at });
  },
  true,
);

const zoomTool = plot.upper.toolbar.active_drag;
byId("tools").addEventListener("change", () => {
  zoomTool.active = !DRAGGING_TOOLS.includes(chosenTool().value);
  if (typeof status?.share !== "number") status = null;
  showStatus();
});
for (const kind of ["undo", "redo", "save"])
  byId(kind).addEventListener("click", () => send({ kind }));
addEventListener("keydown", (event) => {
  const { key, ctrlKey, metaKey, shiftKey, target } = event;
  if (!(ctrlKey || metaKey) || key.toLowerCase() !== "z" || table.isTypingIn(target)) return;
  event.preventDefault();
  send({ kind: shiftKey ? "redo" : "undo" });
});
byId("whole").addEventListener("click", () => plot.zoom());
byId("figure").addEventListener("click", () => plot.saveFigure());

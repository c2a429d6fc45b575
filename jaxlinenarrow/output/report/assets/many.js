// The page of a map or a series: a chosen quantity beside a chosen spectrum.

fitFrame();
const data = await unpack();
const { subjects, pixels, states } = data;
const bands = subjects.filter((subject) => subject.kind === "band");
const derived = subjects.find((subject) => subject.kind === "derived");
const texts = byId("packed").textContent.split(" ");
const packed = new Map(data.packed.map((cell, i) => [cell, texts[i]]));
const cells = Object.keys(pixels).map(Number); // those that can be chosen, in ascending order

const map = new MapPlot(byId("map"), data, switches(byId("choices"), showQuantity), choose);
const isOn = switches(byId("layers"), () => plots.forEach((each) => each.content && each.redraw()));
const plot = new SpectrumPlot(byId("spectrum"), data.colours, isOn);
const mean = data.mean && new SpectrumPlot(byId("mean"), data.colours, isOn, undefined, "mean ");
const plots = mean ? [plot, mean] : [plot];
let chosen, offered;

const subject = () => subjects[byId("subject").selectedIndex];
const quantityOf = (band, key) => band.quantities.find((quantity) => quantity.key === key);

/** What a plot needs of some lines, given the number of each one's band. */
function asPeaks(lines, numbers) {
  return lines.map((line, i) => {
    const band = bands.find(({ number }) => number === numbers[i]);
    const { label = "", title = "Another band", colour = data.colours.faint } = band ?? {};
    return { ...line, listed: true, label, title, colour, facts: [] };
  });
}

/** Make the chosen band stand out. */
function light() {
  const { number } = subject();
  if (plot.content) plot.light(pixels[chosen].bands.indexOf(number));
  if (mean?.content) mean.light(number ?? -1);
}

/** Offer the subject's quantities, keeping the one that was chosen if it has that too. */
function offerQuantities() {
  if (offered === subject()) return;
  offered = subject();
  const select = byId("quantity");
  const before = select.value;
  select.replaceChildren(...offered.quantities.map(({ title }) => new Option(title, title)));
  select.value = before;
  if (select.selectedIndex < 0)
    select.value = (quantityOf(offered, "area") ?? offered.quantities[0]).title;
}

function showQuantity() {
  offerQuantities();
  for (const [i, row] of all("#bands tbody tr").entries())
    row.classList.toggle("lit", bands[i] === offered);
  map.show(offered.quantities[byId("quantity").selectedIndex], chosen);
  light();
}

/** Show a cell's spectrum or, if the page was thinned and lacks it, the nearest that it has. */
async function choose(wanted) {
  const fitted = cells.filter((cell) => states[cell] !== FAILED);
  const cell = wanted in pixels ? wanted : map.nearest(map.places[wanted], fitted);
  chosen = cell;
  const { about, trouble } = pixels[cell];
  byId("place").textContent = map.describe(cell);
  byId("about").textContent = about;
  Object.assign(byId("trouble"), { textContent: trouble, hidden: !trouble });
  byId("unstored").hidden = packed.has(cell) || states[cell] === FAILED;
  plot.element.style.visibility = packed.has(cell) ? "" : "hidden";
  fillTables(cell);
  showQuantity();
  if (!packed.has(cell)) return;
  const curves = await unpackCurves(packed.get(cell));
  if (cell !== chosen) return; // a later click has overtaken this one
  // Version 0.2 stored no lines, so their places are marked.
  const marks = bands.map((band) => ({
    label: band.label,
    at: valueOf(quantityOf(band, "location"), cell).value,
    height: valueOf(quantityOf(band, "height"), cell).value,
  }));
  const peaks = asPeaks(curves.lines, pixels[cell].bands);
  plot.show({ curves, peaks, marks: peaks.length ? [] : marks, axes: data.spectrumAxes });
  light();
}

function fillTables(cell) {
  const add = (row, tag, textContent, more) =>
    row.append(Object.assign(document.createElement(tag), { textContent, ...more }));
  const addValues = (row, name, quantities) => {
    add(row, "th", name);
    for (const [value, ends] of quantities.map((quantity) => written(quantity, cell))) {
      add(row, "td", value);
      add(row, "td", ends, { className: "interval" });
    }
  };
  const start = (table, headings) => {
    table.replaceChildren();
    const row = table.createTHead().insertRow();
    for (const [i, title] of headings.entries())
      add(row, "th", title, i ? { colSpan: 2 } : { className: "name" });
    return table.createTBody();
  };
  if (bands.length) {
    const body = start(byId("bands"), ["Band", ...bands[0].quantities.map(({ title }) => title)]);
    for (const band of bands) {
      const row = body.insertRow();
      addValues(row, band.title, band.quantities);
      row.style.cursor = "pointer";
      row.addEventListener("click", () => {
        byId("subject").selectedIndex = subjects.indexOf(band);
        showQuantity();
      });
    }
  }
  if (derived) {
    const body = start(byId("derived"), ["Derived quantity", "Value"]);
    for (const quantity of derived.quantities)
      addValues(body.insertRow(), quantity.title, [quantity]);
  }
}

function step(by) {
  choose(cells.at((cells.indexOf(chosen) + by) % cells.length));
}

byId("subject").append(...subjects.map(({ title }) => new Option(title)));
const strongest = bands.reduce((a, b) => (b.strength > a.strength ? b : a), bands[0]);
byId("subject").selectedIndex = subjects.indexOf(derived ?? strongest ?? subjects[0]);
byId("caption").textContent = map.isSeries
  ? "Click to see a spectrum. Bars are 95% intervals, and triangles are limits where a band is absent."
  : `Click a pixel to see its spectrum. Grey has no value. ` +
    `The colours leave out the highest and lowest ${100 * OUTLIERS}%.`;
byId("previous").addEventListener("click", () => step(-1));
byId("next").addEventListener("click", () => step(1));
byId("figure").addEventListener("click", () => plot.saveFigure());
byId("whole").addEventListener("click", () => plot.content && plot.zoom());
const firstChoices = data.packed.length ? data.packed : cells;
if (mean) {
  const curves = await unpackCurves(data.mean);
  const peaks = asPeaks(curves.lines, [...curves.lines.keys()]);
  mean.show({ curves, peaks, axes: data.spectrumAxes });
}
await choose(firstChoices[firstChoices.length >> 1]);
await Promise.all([map, ...plots].map((each) => each.mount()));
document.body.dataset.ready = "";

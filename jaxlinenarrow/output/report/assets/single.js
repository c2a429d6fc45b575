// The page of one spectrum: its plot, tables and warnings answer each other.

fitFrame();
const data = await unpack();
const rows = all("tr[data-peak]");
const buttons = all(".warnings button");
const rangeOf = (button) => [Number(button.dataset.low), Number(button.dataset.high)];

const isOn = switches(byId("layers"), () => plot.redraw());
const plot = new SpectrumPlot(byId("spectrum"), data.colours, isOn, (index) =>
  reveal(light(index)),
);

/** Light a peak's curve and its row, and return the row. */
function light(index) {
  plot.light(index);
  for (const row of rows) row.classList.toggle("lit", Number(row.dataset.peak) === index);
  return rows.find((row) => row.matches(".lit"));
}

/** Scroll a row into its table's box, and leave the page where it is. */
function reveal(row) {
  const box = row?.closest(".scroll");
  if (!box) return;
  const highest = row.offsetTop - row.offsetHeight - 2; // below the heading
  const lowest = row.offsetTop + row.offsetHeight - box.clientHeight;
  box.scrollTop = Math.min(Math.max(box.scrollTop, lowest), highest);
}

function zoom(low, high) {
  plot.element.scrollIntoView({ block: "nearest" });
  plot.zoom(low, high);
}

plot.show({ ...data, places: buttons.map(rangeOf) });
await plot.mount();

for (const row of rows) {
  const index = Number(row.dataset.peak);
  const [location, fwhm] = data.peaks[index].span;
  const go = () => {
    if (row.closest("#doubtful") && !isOn("doubtful")) all('[data-layer="doubtful"]')[0].click();
    zoom(location - fwhm / 2, location + fwhm / 2);
  };
  for (const event of ["mouseenter", "focus"]) row.addEventListener(event, () => light(index));
  for (const event of ["mouseleave", "blur"]) row.addEventListener(event, () => light(-1));
  row.addEventListener("click", () => String(getSelection()) || go()); // not while copying a number
  row.addEventListener("keydown", (event) => event.key === "Enter" && go());
}
for (const button of buttons) button.addEventListener("click", () => zoom(...rangeOf(button)));
byId("figure").addEventListener("click", () => plot.saveFigure());
byId("whole").addEventListener("click", () => plot.zoom());
document.body.dataset.ready = "";

// What every page shares: unpacking the data and the library, switches and the tooltip.
// The scripts of a page are joined into one module, this one first.

const TIP_GAP = 14; // in pixels
let pointer = { clientX: 0, clientY: 0 };
for (const event of ["pointermove", "pointerdown"])
  addEventListener(event, (e) => (pointer = e), true);
addEventListener("scroll", (event) => event.target === document && tip());

const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

async function inflate(base64) {
  const stream = new Response(bytesOf(base64)).body.pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

function reviveArrays(_, value) {
  if (typeof value?.f8 === "string") return new Float64Array(bytesOf(value.f8).buffer);
  if (typeof value?.f4 === "string") return new Float32Array(bytesOf(value.f4).buffer);
  return value;
}

/** Start the library, and return the page's data. */
async function unpack() {
  const text = async (id) => new TextDecoder().decode(await inflate(byId(id).textContent));
  const [library, data] = await Promise.all([text("library"), text("data")]);
  document.head.append(Object.assign(document.createElement("script"), { textContent: library }));
  return JSON.parse(data, reviveArrays);
}

/** In a notebook, take the place of the text that stands in for the page, and of scroll bars. */
function fitFrame() {
  const frame = window.frameElement;
  if (!frame || !document.body.matches(".notebook")) return;
  frame.parentElement.querySelector(".jln-text")?.remove();
  const resize = () => (frame.style.height = `${document.documentElement.offsetHeight + 2}px`);
  new ResizeObserver(resize).observe(document.body);
}

/** Call `changed` when a checkbox is clicked, and return a function that tells if a layer is on. */
function switches(box, changed) {
  box.addEventListener("change", changed);
  return (layer) => box.querySelector(`[data-layer="${layer}"]`)?.checked ?? false;
}

/** Write these lines beside the pointer, on the side that has room. Given none, write nothing. */
function tip(lines = []) {
  const separator = byId("readout") ? " · " : "\n";
  const box = Object.assign(byId("tip"), { textContent: lines.join(separator), hidden: !lines.length });
  const beside = (at, size, room) =>
    `${at + TIP_GAP + size < room ? at + TIP_GAP : Math.max(at - TIP_GAP - size, 0)}px`;
  box.style.left = "0";
  box.style.left = beside(pointer.clientX, box.offsetWidth, document.documentElement.clientWidth);
  box.style.top = beside(pointer.clientY, box.offsetHeight, innerHeight);
}

/** A number with `digits` that matter, and no zeros after them. */
const short = (value, digits = 6) => String(Number(value.toPrecision(digits)));

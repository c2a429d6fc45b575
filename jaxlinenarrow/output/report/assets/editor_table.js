// The editor's table, in which a peak is named, given a shape, and has its values stated.

const element = (tag, properties = {}, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

/** The second click of a double click may land on whatever has moved under the pointer. */
const onSingleClick = (button, act) =>
  button.addEventListener("click", ({ detail }) => detail > 1 || act());

class PeakTable {
  /**
   * A draft is text that no fit holds: it is being typed, waits for its answer, or was refused.
   * It has its field's `key`, the `peak` as an action gives it, a `number` once it has been sent,
   * and perhaps a `refusal`.
   */
  constructor(table, { shapes, quantities }, send, light) {
    Object.assign(this, { table, shapes, quantities, send, light });
    this.drafts = new Set();
    this.fields = new Map(); // from each element to its key, its peak and its draft
    this.count = Math.floor(Math.random() * 1e9); // so that two pages do not share a number
  }

  /** Whether a field holds text that has not been sent. */
  isTypingIn(field) {
    const draft = this.fields.get(field)?.draft;
    return Boolean(draft) && draft.number === undefined;
  }

  /** Take a status, which may be the answer to a draft. */
  answer({ answers, isError, text }) {
    const draft = [...this.drafts].find(({ number }) => number === answers);
    if (!draft) return;
    if (isError) draft.refusal = text;
    else this.drafts.delete(draft);
    this.show(this.view);
  }

  /** Fill the table from a view. The drafts, the focus and the caret stay with their peaks. */
  show(view) {
    const { table } = this;
    const active = document.activeElement;
    const focused = this.fields.get(active);
    const scroll = table.parentElement.scrollTop;
    this.view = view;
    this.fields = new Map(); // a field that loses the focus as it goes is then not sent

    const columns = view.columns.map(([, title]) => title);
    const titles = ["", "Name", ...columns, "Probability", "Shape", ""];
    const head = element("tr", {}, ...titles.map((textContent) => element("th", { textContent })));
    const rows = view.rows.flatMap((row) => [this.row(row), ...this.refusals(row, titles.length)]);
    table.replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows));
    table.parentElement.scrollTop = scroll;

    for (const [field, { key, row }] of this.fields) {
      if (key !== focused?.key || row !== this.rowOf(focused.peak)) continue;
      field.focus({ preventScroll: true });
      field.setSelectionRange?.(active.selectionStart, active.selectionEnd);
    }
  }

  /** The row of the present view that has a peak's name, or else lies at its place. */
  rowOf({ name, at }) {
    const distance = (row) => Math.abs(row.at - at);
    const near = this.view.rows.filter((row) => distance(row) < row.fwhm / 2);
    const named = this.view.rows.find((row) => name && row.key === name);
    return named ?? near.sort((a, b) => distance(a) - distance(b))[0];
  }

  draftsOf(row) {
    return [...this.drafts].filter(({ peak }) => this.rowOf(peak) === row);
  }

  refusals(row, colSpan) {
    const refused = this.draftsOf(row).filter(({ refusal }) => refusal);
    const cells = refused.map(({ refusal }) => element("td", { colSpan, textContent: refusal }));
    return cells.map((cell) => element("tr", { className: "refusal", role: "alert" }, cell));
  }

  /** Make an element the field of one of a row's keys. */
  field(made, row, key, what) {
    const peak = { at: row.at, name: row.key };
    const own = { key, peak, row, draft: this.draftsOf(row).find((each) => each.key === key) };
    this.fields.set(made, own);
    made.ariaLabel = `${what} of ${row.name || `peak ${row.number}`}`;
    if (own.draft) made.value = own.draft.text;
    if (own.draft?.refusal) made.ariaInvalid = "true";

    const drafted = () => {
      this.drafts.delete(own.draft);
      this.drafts.add((own.draft = { key, peak, text: made.value }));
    };
    const submit = () => {
      if (!this.isTypingIn(made)) return;
      const number = (own.draft.number = ++this.count);
      const action = key === "name" ? { kind: "name" } : { kind: "state", key };
      this.send({ ...peak, ...action, text: made.value, number });
    };
    made.addEventListener("input", drafted);
    for (const kind of ["change", "blur"]) made.addEventListener(kind, submit);
    made.addEventListener("keydown", ({ key: pressed }) => {
      if (pressed === "Enter") submit();
      if (pressed === "Escape" && this.drafts.delete(own.draft)) this.show(this.view);
    });
    return made;
  }

  row(row) {
    const cell = (heading, ...children) => {
      const made = element("td", {}, ...children);
      made.dataset.label = heading;
      return made;
    };
    const swatch = element("span", { className: "key area" });
    swatch.style.setProperty("--colour", row.colour);
    const name = element("input", { defaultValue: row.key, placeholder: row.shownName });
    const values = this.view.columns.map(([key, heading], i) => {
      const [value, ends] = row.cells[i];
      const input = element("input", { defaultValue: row.stated[key] ?? "" });
      return cell(
        heading,
        `${value} `,
        element("span", { className: "interval", textContent: ends }),
        this.quantities.includes(key) ? this.field(input, row, key, heading) : "",
      );
    });
    const found = row.stated.shape ? "" : ` (${row.shape.split(/[:;]/)[0]})`.replace(" ()", "");
    const choices = this.shapes.map((each) => new Option(each));
    const shape = element("select", { title: row.shape }, new Option(`free${found}`, ""), ...choices);
    shape.value = row.stated.shape ?? "";
    const title = row.name || `peak ${row.number}`;
    const remove = element("button", { textContent: "✕", ariaLabel: `Remove ${title}` });
    onSingleClick(remove, () => this.send({ kind: "remove", at: row.at, name: row.key }));
    const made = element(
      "tr",
      { className: row.kind },
      element("th", {}, swatch, row.number || "absent"),
      element("td", { className: "name" }, this.field(name, row, "name", "Name")),
      ...values,
      cell("Probability", row.probability),
      element("td", { className: "shape" }, this.field(shape, row, "shape", "Shape")),
      element("td", {}, remove),
    );
    made.dataset.peak = row.candidate;
    made.addEventListener("mouseenter", () => this.light(row.candidate));
    made.addEventListener("mouseleave", () => this.light(-1));
    return made;
  }
}

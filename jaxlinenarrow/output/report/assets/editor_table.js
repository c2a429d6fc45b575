// The editor's table, in which a peak is named, given a shape, and has its values stated.

const element = (tag, properties = {}, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

/** Fill the table from a view. What is being typed in it stays. */
function fillTable(table, view, { shapes, quantities }, send, light) {
  const active = document.activeElement;
  const typing =
    table.contains(active) && !active.dataset.sent && active.value !== active.defaultValue;
  const [label, typed] = [table.contains(active) && active.ariaLabel, active.value];

  const titles = [
    "",
    "Name",
    ...view.columns.map(([, title]) => title),
    "Probability",
    "Shape",
    "",
  ];
  const head = element("tr", {}, ...titles.map((textContent) => element("th", { textContent })));
  const rows = view.rows.map((row) => {
    const peak = { at: row.at, name: row.key };
    const title = row.name || `peak ${row.number}`;
    const sending = (field, what, action) => {
      field.ariaLabel = `${what} of ${title}`;
      field.addEventListener("change", () => {
        if (!field.isConnected || field.dataset.stale) return;
        field.dataset.sent = "yes";
        send({ ...peak, ...action, text: field.value });
      });
      return field;
    };
    const cell = (heading, ...children) => {
      const made = element("td", {}, ...children);
      made.dataset.label = heading;
      return made;
    };
    const key = element("span", { className: "key area" });
    key.style.setProperty("--colour", row.colour);
    const name = element("input", { defaultValue: row.key, placeholder: `peak_${row.number}` });
    const values = view.columns.map(([key, heading], i) => {
      const [value, ends] = row.cells[i];
      const field = element("input", { defaultValue: row.stated[key] ?? "" });
      return cell(
        heading,
        `${value} `,
        element("span", { className: "interval", textContent: ends }),
        quantities.includes(key) ? sending(field, heading, { kind: "state", key }) : "",
      );
    });
    const found = row.stated.shape ? "" : ` (${row.shape.split(/[:;]/)[0]})`.replace(" ()", "");
    const choices = [new Option(`free${found}`, ""), ...shapes.map((each) => new Option(each))];
    const shape = element("select", { title: row.shape }, ...choices);
    shape.value = row.stated.shape ?? "";
    const remove = element("button", { textContent: "✕", ariaLabel: `Remove ${title}` });
    remove.addEventListener("click", () => send({ kind: "remove", ...peak }));
    const made = element(
      "tr",
      { className: row.kind },
      element("th", {}, key, row.number || "absent"),
      element("td", { className: "name" }, sending(name, "Name", { kind: "name" })),
      ...values,
      cell("Probability", row.probability),
      element(
        "td",
        { className: "shape" },
        sending(shape, "Shape", { kind: "state", key: "shape" }),
      ),
      element("td", {}, remove),
    );
    made.dataset.peak = row.candidate;
    made.addEventListener("mouseenter", () => light(row.candidate));
    made.addEventListener("mouseleave", () => light(-1));
    return made;
  });

  const scroll = table.parentElement.scrollTop;
  for (const field of all("input", table)) field.dataset.stale = "yes"; // or losing focus would send it
  table.replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows));
  table.parentElement.scrollTop = scroll;
  const again = all("input", table).find((field) => field.ariaLabel === label);
  again?.focus({ preventScroll: true });
  if (again && typing) again.value = typed;
}

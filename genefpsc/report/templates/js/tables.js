// Sorts a table by a click on a heading, and filters its rows.
const collator = new Intl.Collator("en", { numeric: true });

// What a cell sorts by, or null for an empty one, which goes last in either direction.
function sortKey(cell, isNumeric) {
  const text = cell.textContent.trim();
  if (!isNumeric) return text || null;
  const found = text
    .replaceAll(",", "")
    .replace("∞", "1e999")
    .match(/-?\d[\d.]*(e[-+]?\d+)?/);
  return found && Number(found[0]);
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const isNumeric = header.matches(".number, .evidence");
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = Array.from(body.rows, (row) => [sortKey(row.cells[header.cellIndex], isNumeric), row]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (isNumeric ? (a > b) - (a < b) : collator.compare(a, b));
  });
  body.append(...keyed.map(([, row]) => row));
}

// A long table of genes has only its first rows in the page. The filter must find the others too.
function addFurtherGenes(box) {
  const { table, bicluster } = box.querySelector(".download").dataset,
    body = box.querySelector("tbody");
  if (table !== "genes") return;
  const listed = new Set(Array.from(body.rows, (row) => row.dataset.key));
  for (const gene of recordsOf(table, bicluster)) {
    if (listed.has(gene.symbol)) continue;
    listed.add(gene.symbol);
    const cells = Array.from(box.querySelectorAll("th"), ({ className, dataset: { field } }) =>
      element("td", { className }, className === "number" ? Number(gene[field]).toFixed(2) : gene[field]),
    );
    const row = element("tr", { className: "further" }, ...cells);
    row.dataset.key = gene.symbol;
    body.append(row);
  }
}

// Keeps the rows that hold every word.
function filterRows(box) {
  const words = box.querySelector("input").value.toLowerCase().split(/\s+/).filter(Boolean);
  const rows = box.querySelector("tbody").rows;
  let shown = 0;
  for (const row of rows) {
    const text = Array.from(row.cells, (cell) => cell.textContent)
      .join(" ")
      .toLowerCase();
    row.hidden = words.length ? !words.every((word) => text.includes(word)) : row.matches(".further");
    shown += !row.hidden;
  }
  box.querySelector("output").textContent = words.length ? `${shown} of ${rows.length}` : "";
}

// The keys of the rows that a filter has left, or null without one.
function filteredKeys(box) {
  if (!box?.querySelector("input")?.value.trim()) return null;
  return new Set(Array.from(box.querySelectorAll("tbody tr:not([hidden])"), (row) => row.dataset.key));
}

for (const box of document.querySelectorAll(".table")) {
  box.querySelector("input")?.addEventListener("input", () => addFurtherGenes(box), { once: true });
  box.querySelector("input")?.addEventListener("input", () => filterRows(box));
  for (const header of box.querySelectorAll("th:not(.spark)"))
    header.addEventListener("click", () => sortBy(header));
}

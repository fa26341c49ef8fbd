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

// Keeps the rows that hold every word.
function filterRows(box) {
  const words = box.querySelector("input").value.toLowerCase().split(/\s+/).filter(Boolean);
  const rows = box.querySelector("tbody").rows;
  let shown = 0;
  for (const row of rows) {
    const text = Array.from(row.cells, (cell) => cell.textContent)
      .join(" ")
      .toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
    shown += !row.hidden;
  }
  box.querySelector("output").textContent = words.length ? `${shown} of ${rows.length}` : "";
}

for (const box of document.querySelectorAll(".table")) {
  box.querySelector("input")?.addEventListener("input", () => filterRows(box));
  for (const header of box.querySelectorAll("th:not(.spark)"))
    header.addEventListener("click", () => sortBy(header));
}

"use strict";
const collator = new Intl.Collator("en", { numeric: true });

// What a cell sorts by, or null for an empty one, which goes last in either direction.
function sortKey(cell, numeric) {
  const text = cell.dataset.order ?? cell.textContent.trim();
  if (!numeric) return text || null;
  const value = parseFloat(text.replaceAll(",", "").replace("∞", "Infinity"));
  return Number.isNaN(value) ? null : value;
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const numeric = header.classList.contains("n");
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = Array.from(body.rows, (row) => [sortKey(row.cells[header.cellIndex], numeric), row]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (numeric ? (a > b) - (a < b) : collator.compare(a, b));
  });
  body.append(...keyed.map(([, row]) => row));
}

// Keeps the rows that hold every word.
function filter(box) {
  const words = box.querySelector("input").value.toLowerCase().split(/\s+/).filter(Boolean);
  const rows = box.querySelector("tbody").rows;
  let shown = 0;
  for (const row of rows) {
    const text = Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
    shown += !row.hidden;
  }
  box.querySelector("output").textContent = words.length ? `${shown} of ${rows.length}` : "";
}

for (const box of document.querySelectorAll(".table")) {
  box.querySelector("input")?.addEventListener("input", () => filter(box));
  for (const header of box.querySelectorAll("th")) header.addEventListener("click", () => sortBy(header));
}

// A link may lead into a folded part of the page.
function unfold(hash) {
  const target = document.getElementById(hash.slice(1));
  for (let part = target; part; part = part.parentElement) if (part.localName === "details") part.open = true;
  target?.scrollIntoView();
}

for (const link of document.links) link.addEventListener("click", () => unfold(link.hash));
unfold(location.hash);

// Uses the page as a reader would, and gives what it saw.
const one = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function typeInto(input, text) {
  input.value = text;
  input.dispatchEvent(new Event("input"));
}

function useTable() {
  const box = one("#B0 .table");
  box.closest("details").open = true;
  const header = (name) => all("th", box).find((cell) => cell.firstChild.textContent === name);
  const column = (name) =>
    all("tbody tr", box)
      .filter((row) => row.offsetHeight)
      .map((row) => row.cells[header(name).cellIndex].textContent);
  const sorted = (name) => (one("button", header(name)).click(), column(name));
  const filtered = (text) => (typeInto(one("input", box), text), column("Gene"));
  const genes = column("Gene");
  return {
    genes,
    up: sorted("Mean outside"),
    down: sorted("Mean outside"),
    byName: sorted("Gene"),
    filtered: filtered(`${genes[0].split(" ")[0].toUpperCase()} SCRIPT`),
    download: saved('#B0 [data-table="genes"]'),
    unmatched: filtered("zzz"),
    cleared: filtered(""),
  };
}

// The last gene of a table that is cut short.
function findFurtherGene() {
  const box = one(".bicluster:not(#B0) .table"),
    { bicluster } = one(".download", box).dataset;
  const { symbol } = recordsOf("genes", bicluster).at(-1),
    wasListed = box.textContent.includes(symbol);
  typeInto(one("input", box), symbol.split(" ")[0]);
  return [wasListed, all("tbody tr:not([hidden])", box).some((row) => row.cells[0].textContent === symbol)];
}

function useMap() {
  const canvas = one("canvas");
  const inks = () =>
    new Set(
      new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer),
    ).size - 1;
  const look = () => ({
    inks: inks(),
    legend: [...one("#map-legend").children].map((key) => key.textContent),
  });
  const choose = (title) => (
    all(".choices button")
      .find((button) => button.textContent === title)
      .click(),
    look()
  );
  const seen = { clusters: look(), batch: choose("batch"), age: choose("age") };
  one("#B0 [data-color]").click();
  seen.bicluster = look();
  const { left, top } = canvas.getBoundingClientRect(),
    at = { clientX: left + sampleMap.x(7), clientY: top + sampleMap.y(7), bubbles: true };
  for (const type of ["mousemove", "click"]) canvas.dispatchEvent(new MouseEvent(type, at));
  return { ...seen, tip: one(".tip").innerText, picked: one("#hits").innerText };
}

function find(text) {
  typeInto(one("#search input"), text);
  return all("#hits > div").map((hit) => hit.textContent);
}

// A real blob can only be read later.
window.Blob = class extends Blob {
  constructor(parts, options) {
    super(parts, options);
    this.content = parts.join("");
  }
};

function saved(selector) {
  let blob, name;
  URL.createObjectURL = (made) => ((blob = made), "#");
  HTMLAnchorElement.prototype.click = function () {
    name = this.download;
  };
  one(selector).click();
  delete HTMLAnchorElement.prototype.click;
  return { name, text: blob.content };
}

(() => {
  const table = useTable(),
    last = all(".bicluster").at(-1),
    visible = [last.checkVisibility()];
  one(`#all a[href="#${last.id}"]`).click();
  visible.push(last.checkVisibility());
  return {
    table,
    visible,
    further: findFurtherGene(),
    narrowest: Math.min(...all(".cells img").map((image) => image.width || Infinity)),
    menu: all("nav > div > a").every((link) => link.checkVisibility()),
    map: useMap(),
    search: {
      gene: find(table.genes[0].split(" ")[0].toUpperCase()),
      sample: find("s7 "),
      nothing: find("zzz"),
      bicluster: find("b0"),
      trait: find("batch"),
    },
    title: document.title,
    scripts: document.scripts.length,
    faults: {
      brokenImages: [...document.images].filter((image) => !image.naturalWidth).length,
      requests: performance.getEntriesByType("resource").length,
      deadLinks: [...document.links].filter((link) => !one(link.hash)).length,
      tooWide: document.documentElement.scrollWidth > document.documentElement.clientWidth,
    },
    saved: {
      genes: saved('#B0 [data-table="genes"]'),
      members: saved('#B0 [data-table="samples"]'),
      samples: saved("#samples .download"),
      biclusters: saved("#groups .download"),
    },
  };
})();

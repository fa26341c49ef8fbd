// Finds a gene or a sample, and says which biclusters have it.
const searchInput = document.querySelector("#search input"),
  hits = document.getElementById("hits");
const MOST_HITS = 4,
  MOST_HOLDERS = 8;
let searchIndex;

function buildIndex() {
  const genes = Object.fromEntries(columnsOf("genes")),
    rowsOf = new Map();
  genes.symbol.forEach((symbol, row) => (rowsOf.get(symbol) ?? rowsOf.set(symbol, []).get(symbol)).push(row));
  const lower = (names) => names.map((name) => name.toLowerCase());
  return {
    genes,
    rowsOf,
    symbols: lower(genes.symbol),
    ids: lower(genes.gene),
    samples: lower(data.samples),
  };
}

// The places of the names that hold the query, each with its fit: 0 equal, 1 at the start, 2 elsewhere.
function matches(names, query) {
  const found = [];
  names.forEach((name, place) => {
    const start = name.indexOf(query);
    if (start >= 0) found.push({ place, fit: name === query ? 0 : start ? 2 : 1 });
  });
  return found;
}

function geneHit(symbol) {
  const { genes, rowsOf } = searchIndex,
    strongest = new Map(),
    rows = rowsOf.get(symbol);
  for (const row of rows) if (!strongest.has(genes.bicluster[row])) strongest.set(genes.bicluster[row], row);
  const ids = [...new Set(rows.map((row) => genes.gene[row]))].filter((id) => id !== symbol);
  const weight = ([id, row]) => (biclusterOf.get(id).isGroup ? 1000 : 0) + Math.abs(genes.effect[row]);
  const holders = [...strongest].sort((a, b) => weight(b) - weight(a));
  const lines = holders.slice(0, MOST_HOLDERS).map(([id, row]) => {
    const bicluster = biclusterOf.get(id),
      effect = `effect ${Number(genes.effect[row]).toFixed(1)}, ${bicluster.evidence}`;
    return element("p", {}, `${genes.direction[row]} in `, chip(bicluster), element("small", {}, effect));
  });
  const more = holders.slice(MOST_HOLDERS).map(([id]) => id);
  if (more.length) lines.push(element("p", { className: "note" }, `Also in ${more.join(", ")}.`));
  return element(
    "div",
    {},
    element("b", {}, symbol),
    element("small", {}, ["gene", ...ids].join(" · ")),
    ...lines,
  );
}

function sampleHit(sample) {
  const holders = data.biclusters.filter((bicluster) => holds(bicluster, sample));
  const groups = holders.filter((bicluster) => bicluster.isGroup),
    others = holders.filter((bicluster) => !bicluster.isGroup);
  const [clusters, ...traits] = data.layers;
  const known = traits
    .filter((layer) => valueIn(layer, sample))
    .map((layer) => `${layer.title}: ${valueIn(layer, sample)}`);
  const lines = [element("p", {}, `Cluster: ${valueIn(clusters, sample)}`)];
  if (groups.length)
    lines.push(element("p", {}, "In ", ...groups.flatMap((bicluster) => [chip(bicluster), "  "])));
  if (others.length)
    lines.push(element("p", { className: "note" }, `Also in ${others.map(({ id }) => id).join(", ")}.`));
  lines.push(element("p", { className: "note" }, known.join(" · ")));
  if (sampleMap?.has(sample))
    lines.push(element("a", { href: "#map", onclick: () => sampleMap.mark(sample) }, "Show on the map"));
  return element("div", {}, element("b", {}, data.samples[sample]), element("small", {}, "sample"), ...lines);
}

function search() {
  const query = searchInput.value.trim().toLowerCase();
  hits.hidden = !query;
  if (!query) return;
  const { genes, symbols, ids, samples } = (searchIndex ??= buildIndex());
  const fitOfGene = new Map();
  for (const { place, fit } of [...matches(symbols, query), ...matches(ids, query)]) {
    fitOfGene.set(genes.symbol[place], Math.min(fit, fitOfGene.get(genes.symbol[place]) ?? fit));
  }
  const found = [...[...fitOfGene].map(([symbol, fit]) => ({ symbol, fit })), ...matches(samples, query)];
  const best = found.sort((a, b) => a.fit - b.fit).slice(0, MOST_HITS);
  hits.replaceChildren(...best.map((hit) => ("symbol" in hit ? geneHit(hit.symbol) : sampleHit(hit.place))));
  const rest = found.length - best.length;
  const note = rest
    ? `${rest.toLocaleString("en")} more. Type on to narrow them.`
    : "No sample has this name, and no bicluster has this gene.";
  if (rest || !found.length) hits.append(element("div", { className: "note" }, note));
}

searchInput.addEventListener("input", search);
searchInput.addEventListener("focus", search);
searchInput.form.addEventListener("submit", (event) => event.preventDefault());
document.addEventListener("keydown", (event) => (hits.hidden ||= event.key === "Escape"));
document.addEventListener(
  "click",
  ({ target }) => (hits.hidden ||= !target.closest("#search, canvas") || !!target.closest("a[href]")),
);

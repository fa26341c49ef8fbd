// Finds a bicluster, or a gene, sample, trait or gene set with the biclusters that have it.
const searchInput = document.querySelector("#search input"),
  hits = document.getElementById("hits");
const MOST_HITS = 4,
  MOST_HOLDERS = 8,
  SIGNIFICANT = 0.05;
let searchIndex;

// Each entry has the names that it goes by, in lower case, and a function that shows it.
function buildIndex() {
  const entry = (names, show) => ({ names: names.map((name) => name.toLowerCase()), show });
  const traitName = ({ trait, kind, level }) => (kind === "categorical" ? `${trait}: ${level}` : trait);
  return [
    ...data.biclusters.map((each) => entry([each.id, each.name, each.hint], () => biclusterHit(each))),
    ...grouped(recordsOf("genes"), (gene) => gene.symbol).map(([symbol, rows]) =>
      entry([symbol, ...rows.map((row) => row.gene)], () => geneHit(symbol, rows)),
    ),
    ...grouped(recordsOf("traits"), traitName).map(([name, tests]) =>
      entry([name, tests[0].trait], () => testHit(name, "trait", tests)),
    ),
    ...grouped(recordsOf("gene_sets"), (test) => test.gene_set).map(([name, tests]) =>
      entry([name], () => testHit(name, "gene set", tests)),
    ),
    ...data.samples.map((name, sample) => entry([name], () => sampleHit(sample))),
  ];
}

function grouped(records, keyOf) {
  const groups = new Map();
  for (const record of records) {
    const key = keyOf(record);
    (groups.get(key) ?? groups.set(key, []).get(key)).push(record);
  }
  return [...groups];
}

// 0 for a name that equals the query, 1 for one that starts with it, 2 for one that holds it, else 3.
const fitOf = (name, query) => (name === query ? 0 : name.startsWith(query) ? 1 : name.includes(query) ? 2 : 3);

const hit = (title, kind, lines) =>
  element("div", {}, element("b", {}, title), element("small", {}, kind), ...lines);

const chips = (lead, biclusters) =>
  element("p", {}, lead, ...biclusters.flatMap((bicluster) => [chip(bicluster), "  "]));

// A line for each of the first few biclusters. `words` gives what stands before and after its name.
function holderLines(records, words) {
  const best = grouped(records, (record) => record.bicluster).map(([id, own]) => [biclusterOf.get(id), own[0]]);
  const lines = best.slice(0, MOST_HOLDERS).map(([bicluster, record]) => {
    const [before, after] = words(record, bicluster);
    return element("p", {}, before, chip(bicluster), element("small", {}, after));
  });
  const more = best.slice(MOST_HOLDERS).map(([bicluster]) => bicluster);
  return more.length ? [...lines, chips("Also in ", more)] : lines;
}

function biclusterHit(bicluster) {
  return element("div", {}, chip(bicluster), element("small", {}, bicluster.evidence));
}

function geneHit(symbol, rows) {
  const ids = new Set(rows.map((row) => row.gene).filter((id) => id !== symbol));
  const weight = (row) => (biclusterOf.get(row.bicluster).isGroup ? 1000 : 0) + Math.abs(row.effect);
  const lines = holderLines(
    [...rows].sort((a, b) => weight(b) - weight(a)),
    (row, { evidence }) => [`${row.direction} in `, `effect ${Number(row.effect).toFixed(1)}, ${evidence}`],
  );
  return hit(symbol, ["gene", ...ids].join(" · "), lines);
}

function testHit(name, kind, tests) {
  const linked = tests.filter((test) => test.fdr !== "" && test.fdr < SIGNIFICANT);
  const lines = holderLines(
    linked.sort((a, b) => a.p_value - b.p_value),
    (test) => [
      `${test.direction ?? (test.strength > 0 ? "more" : "less")} in `,
      `FDR ${Number(test.fdr).toExponential(0)}${test.within ? `, within ${test.within}` : ""}`,
    ],
  );
  return hit(name, kind, lines.length ? lines : [element("p", {}, "No bicluster goes with it.")]);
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
  if (groups.length) lines.push(chips("In ", groups));
  if (others.length) lines.push(chips("Also in ", others));
  lines.push(element("p", { className: "note" }, known.join(" · ")));
  if (sampleMap?.has(sample))
    lines.push(element("a", { href: "#map", onclick: () => sampleMap.mark(sample) }, "Show on the map"));
  return hit(data.samples[sample], "sample", lines);
}

function search() {
  const query = searchInput.value.trim().toLowerCase();
  hits.hidden = !query;
  if (!query) return;
  const found = (searchIndex ??= buildIndex())
    .map(({ names, show }) => ({ show, fit: Math.min(...names.map((name) => fitOf(name, query))) }))
    .filter(({ fit }) => fit < 3);
  const best = found.sort((a, b) => a.fit - b.fit).slice(0, MOST_HITS);
  hits.replaceChildren(...best.map(({ show }) => show()));
  const rest = found.length - best.length;
  const note = rest
    ? `${rest.toLocaleString("en")} more. Type on to narrow them.`
    : "No sample or bicluster has this name, and no bicluster has this gene, trait or gene set.";
  if (rest || !found.length) hits.append(element("div", { className: "note" }, note));
}

searchInput.addEventListener("input", search);
searchInput.addEventListener("focus", search);
searchInput.form.addEventListener("submit", (event) => {
  event.preventDefault();
  hits.querySelector("a[href]")?.click();
});
document.addEventListener("focusin", ({ target }) => (hits.hidden ||= !target.closest("#search")));
document.addEventListener("keydown", (event) => (hits.hidden ||= event.key === "Escape"));
document.addEventListener(
  "click",
  ({ target }) => (hits.hidden ||= !target.closest("#search, canvas") || !!target.closest("a[href]")),
);

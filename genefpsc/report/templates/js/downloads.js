// Saves a table as TSV, whole or for one bicluster, and as it is filtered.
const FORMULA = /^[\s"]*[-+=@]/,
  NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$|^-inf$/i;

// As in `write_tables`: text stays in its cell, and a spreadsheet does not take it for a formula.
function inert(value) {
  let text = String(value).replace(/[\x00-\x1f\x7f\x85\u2028\u2029]+/g, " ");
  if (FORMULA.test(text) && !NUMBER.test(text)) text = `'${text}`;
  return text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
}

// The column that tells a table's rows apart. The other tables' rows go by their place.
const KEYS = { biclusters: "bicluster", genes: "symbol", samples: "sample" };

function storedRows(name, id) {
  const columns = columnsOf(name);
  const rows = columns[0][1].map((_, row) => columns.map(([, cells]) => cells[row]));
  const owner = columns.findIndex(([title]) => title === "bicluster");
  return [columns.map(([title]) => title), ...rows.filter((row) => !id || row[owner] === id)];
}

function sampleRows(id) {
  const traits = data.layers.slice(1),
    confidence = data.confidence?.split(" ");
  const idOf = new Map(data.biclusters.filter(({ label }) => label).map(({ label, id }) => [label, id]));
  const columns = [
    ["sample", (sample) => data.samples[sample]],
    ["bicluster", (sample) => id || (idOf.get(valueIn(data.labels, sample)) ?? "NA")],
    ["cluster", (sample) => valueIn(data.labels, sample)],
    ...(confidence ? [["confidence", (sample) => confidence[sample]]] : []),
    ...data.biclusters.map((bicluster) => [
      bicluster.id,
      (sample) => (holds(bicluster, sample) ? "TRUE" : "FALSE"),
    ]),
    ...traits.map((layer) => [layer.title, (sample) => valueIn(layer, sample) || "NA"]),
  ];
  const samples = [...data.samples.keys()].filter((sample) => !id || holds(biclusterOf.get(id), sample));
  return [
    columns.map(([title]) => title),
    ...samples.map((sample) => columns.map(([, cell]) => cell(sample))),
  ];
}

function download(button) {
  const { table, bicluster } = button.dataset,
    keys = filteredKeys(button.closest(".table"));
  const [titles, ...rows] = table === "samples" ? sampleRows(bicluster) : storedRows(table, bicluster);
  const key = titles.indexOf(KEYS[table]);
  const kept = rows.filter((row, place) => !keys || keys.has(row[key] ?? String(place)));
  const lines = [titles, ...kept].map((row) => row.map(inert).join("\t") + "\n");
  const href = URL.createObjectURL(new Blob(lines, { type: "text/tab-separated-values;charset=utf-8" }));
  element("a", { href, download: `${bicluster && `${bicluster}_`}${table}.tsv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const button of document.querySelectorAll(".download"))
  button.addEventListener("click", () => download(button));

// Unpacks what `_embedded.py` wrote.
const data = JSON.parse(document.getElementById("data").textContent);

function unpack(text, Type = Uint8Array) {
  const letters = atob(text),
    bytes = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Type(bytes.buffer);
}

for (const layer of [data.labels, ...data.layers]) {
  layer.codes = unpack(layer.codes, { 1: Int8Array, 2: Int16Array, 4: Int32Array }[layer.width]);
  layer.values &&= unpack(layer.values, Float32Array);
}
for (const bicluster of data.biclusters) bicluster.members = unpack(bicluster.members);
const biclusterOf = new Map(data.biclusters.map((bicluster) => [bicluster.id, bicluster]));

const holds = (bicluster, sample) => (bicluster.members[sample >> 3] >> (sample & 7)) & 1;

// A sample's class or number as text, or "" where it is missing.
function valueIn(layer, sample) {
  if (layer.codes[sample] < 0) return "";
  return layer.values
    ? String(Number(layer.values[sample].toPrecision(7)))
    : layer.levels[layer.codes[sample]];
}

// A table as pairs of a column's title and its cells.
function columnsOf(name) {
  return data.tables[name].map(([title, cells]) => [
    title,
    typeof cells === "string" ? cells.split(" ") : cells,
  ]);
}

// The same as an object for each row. `id` keeps those of one bicluster.
function recordsOf(name, id) {
  const columns = data.tables[name] ? columnsOf(name) : [];
  return (columns[0]?.[1] ?? [])
    .map((_, row) => Object.fromEntries(columns.map(([title, cells]) => [title, cells[row]])))
    .filter((record) => !id || record.bicluster === id);
}

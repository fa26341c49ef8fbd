// Builds elements, and follows links into folded parts of the page.
document.body.classList.add("has-scripts");

// Strings among the children become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function chip(bicluster) {
  const made = element(
    "a",
    { className: "chip" },
    element("b", {}, bicluster.id),
    " ",
    element("span", {}, bicluster.name),
  );
  made.style.setProperty("--c", bicluster.color);
  if (bicluster.hasSection) made.href = `#${bicluster.id}`;
  return made;
}

function unfold(hash) {
  const target = hash && document.getElementById(hash.slice(1));
  for (let part = target; part; part = part.parentElement) if (part.localName === "details") part.open = true;
  if (target) target.scrollIntoView();
}

document.addEventListener("click", (event) => unfold(event.target.closest("a[href]")?.hash));
addEventListener("hashchange", () => unfold(location.hash));
unfold(location.hash);

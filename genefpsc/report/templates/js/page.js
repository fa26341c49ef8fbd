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

// Opens the parts around a link's target, and returns the target if any was folded.
function unfold(hash) {
  const target = hash && document.getElementById(hash.slice(1));
  let folded;
  for (let part = target; part; part = part.parentElement)
    if (part.localName === "details" && !part.open) [part.open, folded] = [true, target];
  return folded;
}

// The browser scrolls by itself to what is open, and so can take the reader back to where they were.
document.addEventListener("click", (event) => unfold(event.target.closest("a[href]")?.getAttribute("href")));
addEventListener("hashchange", () => unfold(location.hash)?.scrollIntoView());
unfold(location.hash)?.scrollIntoView();

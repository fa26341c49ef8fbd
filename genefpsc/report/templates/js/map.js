// Draws the samples on a canvas, coloured by a layer or a bicluster.
class SampleMap {
  static MISSING = "#d5d9de";
  static MOST_IN_LEGEND = 40;

  constructor(section) {
    this.canvas = section.querySelector("canvas");
    this.tip = section.querySelector(".tip");
    this.legend = section.querySelector(".legend");
    this.buttons = section.querySelectorAll("button[data-color]");
    this.places = unpack(data.places, Uint16Array);
    // A fixed scramble, so that the samples which come last in the data do not cover the rest.
    const scramble = (sample) => Math.imul(sample, 0x9e3779b1) >>> 0;
    this.order = Uint32Array.from(data.samples.keys()).filter((sample) => this.has(sample));
    this.order.sort((a, b) => scramble(a) - scramble(b));
    this.extent = [0, 1].map((axis) =>
      this.order.reduce((most, sample) => Math.max(most, this.places[2 * sample + axis]), 1),
    );
    this.canvas.addEventListener("mousemove", (event) => this.hover(event));
    this.canvas.addEventListener("mouseleave", () => (this.tip.hidden = true));
    this.canvas.addEventListener("click", (event) => this.pick(event));
    addEventListener("resize", () => this.draw());
    this.colorBy("0");
  }

  has(sample) {
    return this.places[2 * sample] > 0;
  }

  // `choice` is a bicluster's ID or a layer's number.
  colorBy(choice) {
    const bicluster = biclusterOf.get(choice);
    this.layer = !bicluster
      ? data.layers[choice]
      : {
          title: `${bicluster.id} ${bicluster.name}`,
          levels: ["its samples"],
          colors: [bicluster.color],
          codes: Int8Array.from(data.samples, (_, sample) => holds(bicluster, sample) - 1),
          missing: "the others",
        };
    for (const button of this.buttons) button.setAttribute("aria-pressed", button.dataset.color === choice);
    this.legend.replaceChildren(element("b", {}, this.layer.title), ...this.keys());
    this.draw();
  }

  keys() {
    const { levels, colors, codes, values, missing } = this.layer;
    const swatch = (background) => element("i", { style: `background:${background}` });
    const rest = codes.includes(-1)
      ? [element("span", {}, swatch(SampleMap.MISSING), missing ?? "missing")]
      : [];
    if (values)
      return [
        element(
          "span",
          { className: "ramp" },
          levels[0],
          swatch(`linear-gradient(90deg,${colors})`),
          levels[1],
        ),
        ...rest,
      ];
    const shown = levels
      .slice(0, SampleMap.MOST_IN_LEGEND)
      .map((level, code) => element("span", {}, swatch(colors[code]), level));
    if (shown.length < levels.length) shown.push(`and ${levels.length - shown.length} more`);
    return [...shown, ...rest];
  }

  mark(sample) {
    this.marked = sample;
    this.draw();
  }

  x(sample) {
    return this.width / 2 + (this.places[2 * sample] - this.extent[0] / 2) * this.scale;
  }

  y(sample) {
    return this.height / 2 - (this.places[2 * sample + 1] - this.extent[1] / 2) * this.scale;
  }

  draw() {
    const { canvas, order, layer } = this,
      density = Math.max(devicePixelRatio, 2),
      context = canvas.getContext("2d");
    this.width = canvas.clientWidth || 720;
    this.height = (this.width * 2) / 3;
    this.scale = Math.min((this.width - 24) / this.extent[0], (this.height - 24) / this.extent[1]);
    canvas.width = this.width * density;
    canvas.height = this.height * density;
    const radius = Math.min(5, Math.max(0.8, 22 / order.length ** 0.29));
    const image = context.createImageData(canvas.width, canvas.height);
    this.stamp(
      image,
      radius * density,
      density,
      order.filter((sample) => layer.codes[sample] < 0),
    );
    this.stamp(
      image,
      radius * density,
      density,
      order.filter((sample) => layer.codes[sample] >= 0),
    );
    context.putImageData(image, 0, 0);
    if (this.marked === undefined) return;
    context.scale(density, density);
    context.lineWidth = 2.5;
    context.arc(this.x(this.marked), this.y(this.marked), radius + 6, 0, 2 * Math.PI);
    context.stroke();
  }

  // Sets the pixels of each dot, which is many times quicker than a path for each.
  stamp(image, radius, density, samples) {
    const pixels = new Uint32Array(image.data.buffer),
      disc = [],
      reach = Math.ceil(radius);
    for (let down = -reach; down <= reach; down++) {
      for (let right = -reach; right <= reach; right++)
        if (Math.hypot(down, right) <= radius) disc.push(down * image.width + right);
    }
    const channels = [SampleMap.MISSING, ...this.layer.colors].flatMap((color) =>
      `${color}ff`.match(/\w\w/g),
    );
    const inks = new Uint32Array(Uint8Array.from(channels, (hex) => parseInt(hex, 16)).buffer);
    for (const sample of samples) {
      const center =
        Math.round(this.y(sample) * density) * image.width + Math.round(this.x(sample) * density);
      for (const offset of disc) pixels[center + offset] = inks[this.layer.codes[sample] + 1];
    }
  }

  nearest({ offsetX, offsetY }) {
    let best,
      least = 10 ** 2;
    for (const sample of this.order) {
      const distance = (this.x(sample) - offsetX) ** 2 + (this.y(sample) - offsetY) ** 2;
      if (distance < least) [best, least] = [sample, distance];
    }
    return best;
  }

  hover(event) {
    const sample = this.nearest(event);
    this.tip.hidden = sample === undefined;
    if (this.tip.hidden) return;
    const layer = this.layer.missing ? data.layers[0] : this.layer;
    this.tip.textContent = `${data.samples[sample]}\n${valueIn(layer, sample)}`;
    Object.assign(this.tip.style, { left: `${event.offsetX + 14}px`, top: `${event.offsetY + 10}px` });
  }

  pick(event) {
    this.mark(this.nearest(event));
    hits.hidden = this.marked === undefined;
    if (!hits.hidden) hits.replaceChildren(sampleHit(this.marked));
  }
}

const sampleMap = data.places && new SampleMap(document.getElementById("map"));
for (const control of document.querySelectorAll("[data-color]"))
  control.addEventListener("click", () => sampleMap.colorBy(control.dataset.color));

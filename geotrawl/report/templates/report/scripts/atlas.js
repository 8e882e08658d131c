// The maps and outlines that the page holds, and the differences between them.

const MOST_KEPT_VALUES = 30e6;
const DOT_SPACING = 9;
const DOT_RADIUS = 1;
const SHAPE_COLOURS = ["#e6194b", "#111111", "#00857a", "#8a5a00"];

class Atlas {
  constructor(data) {
    this.data = data;
    this.zones = new Zones(data.places);
    this.unpacked = new Map();
    this.changeScales = new Map();
    const measuresFirst = data.outlines.filter((one) => !one.mask).sort((a, b) => a.optional - b.optional);
    const kinds = [...new Set(measuresFirst.map((one) => one.kind))];
    this.outlines = data.outlines.map((outline, id) => ({
      ...outline,
      ...(outline.mask
        ? { fill: outline.mask[0], stroke: outline.mask[1], width: 0.6 }
        : { stroke: SHAPE_COLOURS[kinds.indexOf(outline.kind) % SHAPE_COLOURS.length], width: 1.8 }),
      id,
      // An outline alone would not tell which of its sides is closed.
      dotted: !outline.mask && !outline.optional,
      paths: outline.paths.map((rings) => rings.map((steps) => ringOf(steps, outline.unit))),
    }));
  }

  // A map is the first bytes of all its float32 values, then the second bytes, and so on. One
  // with a base holds only the bits in which it differs from that.
  async unpack([text, base]) {
    const planes = await inflate(text);
    const count = planes.length / 4;
    const bytes = base === null
      ? new Uint8Array(planes.length)
      : new Uint8Array((await this.values(base)).buffer).slice();
    for (let byte = 0; byte < 4; byte++) {
      for (let cell = 0; cell < count; cell++) bytes[4 * cell + byte] ^= planes[byte * count + cell];
    }
    return new Float32Array(bytes.buffer);
  }

  values(blob) {
    const [rows, columns] = this.data.shape;
    if ((this.unpacked.size * rows * columns) / this.data.step ** 2 > MOST_KEPT_VALUES) this.unpacked.clear();
    if (!this.unpacked.has(blob)) this.unpacked.set(blob, this.unpack(this.data.blobs[blob]));
    return this.unpacked.get(blob);
  }

  // Return { values }, or { missing } with the reason in words.
  async map(layer, scenario, year) {
    const blob = layer.scenarios.find((one) => one.name === scenario)?.blobs[layer.years.indexOf(year)];
    const which = [scenario, year].filter((part) => part !== null).join(", ");
    if (typeof blob === "number") return { values: await this.values(blob) };
    if (blob === "empty") return { missing: `No cell has a value in ${which}.` };
    if (blob === "left out") {
      return { leftOut: true, missing: `To stay small, this page leaves out the map of ${which}. It is in the report's folder.` };
    }
    return { missing: `The run made no such map for ${which}.` };
  }

  // Each of `one` and `other` is [scenario, year].
  async difference(layer, one, other) {
    const maps = await Promise.all([this.map(layer, ...one), this.map(layer, ...other)]);
    return maps.find((map) => map.missing) ??
      { values: maps[0].values.map((value, cell) => value - maps[1].values[cell]) };
  }

  // One set of classes for all years of a comparison, so that colours keep their meaning.
  changeScale(layer, scenario, against, againstYear) {
    const key = JSON.stringify([layer.name, scenario, against, againstYear]);
    const make = async () => {
      const { low, high, change_colours: colours } = this.data.quantities[layer.quantity];
      const roundingError = 1e-6 * Math.max(-low, high);
      const sizes = [];
      for (const year of layer.years) {
        const { values = [] } = await this.difference(layer, [scenario, year], [against, againstYear ?? year]);
        const changed = values.filter((value) => Math.abs(value) > roundingError);
        const stride = Math.ceil(changed.length / 5000);
        for (let at = 0; at < changed.length; at += stride) sizes.push(Math.abs(changed[at]));
      }
      return divergingScale(Float64Array.from(sizes).sort(), colours);
    };
    if (!this.changeScales.has(key)) this.changeScales.set(key, make());
    return this.changeScales.get(key);
  }
}

function ringOf(steps, unit) {
  const points = [];
  for (let at = 0, x = 0, y = 0; at < steps.length; at += 2) {
    points.push(L.latLng((y += steps[at + 1]) * unit, (x += steps[at]) * unit));
  }
  return points;
}

// Classes that mirror each other about zero, in steps of 1 and 3 below the largest hundredth.
function divergingScale(sortedSizes, colours) {
  const large = sortedSizes[Math.floor(0.99 * sortedSizes.length)] || 1;
  const top = Math.floor(Math.log10(large));
  const steps = [3, 2, 1, 0]
    .flatMap((lower) => [1, 3].map((times) => Number(`${times}e${top - lower}`)))
    .filter((step) => step < large * 0.999999)
    .slice(-(colours.length - 1) / 2);
  const bounds = [...steps.map((step) => -step).reverse(), ...steps];
  const texts = bounds.map((bound) => (bound > 0 ? "+" : "") + number(bound, 3));
  const between = texts.slice(1).map((text, at) => `${texts[at]} to ${text}`);
  return { breaks: bounds.map(Math.fround), colours, labels: [`≤ ${texts[0]}`, ...between, `> ${texts.at(-1)}`] };
}

// The class of each cell: a class includes its upper bound. No value is −1.
function classify(values, breaks) {
  const classes = new Int8Array(values.length);
  values.forEach((value, cell) => {
    let place = 0;
    while (value > breaks[place]) place++;
    classes[cell] = Number.isNaN(value) ? -1 : place;
  });
  return classes;
}

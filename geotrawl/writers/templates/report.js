"use strict";

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// A map comes as the first bytes of all its float32 values, then the second bytes, and so on.
async function unpackMap(text) {
  const planes = await inflate(text);
  const count = planes.length / 4;
  const bytes = new Uint8Array(planes.length);
  for (let byte = 0; byte < 4; byte++) {
    for (let cell = 0; cell < count; cell++) bytes[4 * cell + byte] = planes[byte * count + cell];
  }
  return new Float32Array(bytes.buffer);
}

// The fewest digits that still mean exactly the value in the GeoTIFF.
function exactly(value) {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return value.toPrecision(9);
}

function degrees(value, sides) {
  return `${Number(Math.abs(value).toFixed(6))}°${sides[value < 0 ? 0 : 1]}`;
}

function startViewer(data) {
  const [quantityBox, scenarioBox, slider, map] = ["quantity", "scenario", "year", "map"].map(byId);
  const canvas = map.querySelector("canvas");
  const [rows, columns] = data.shape;
  canvas.width = Math.ceil(columns / data.step);
  canvas.height = Math.ceil(rows / data.step);
  canvas.style.width = `${(100 * canvas.width * data.step) / columns}%`;
  canvas.style.height = `${(100 * canvas.height * data.step) / rows}%`;
  const wanted = { scenario: null, year: Infinity };
  let years = [];
  let values = null;
  let codes = [];
  let pointed = null;
  let latest = 0;

  function paint(quantity) {
    const colours = quantity.colours.map((hex) => [
      ...[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)),
      255,
    ]);
    const image = new ImageData(canvas.width, canvas.height);
    values?.forEach((value, cell) => {
      if (Number.isNaN(value)) return;
      const place = quantity.breaks.findIndex((limit) => value <= limit);
      image.data.set(colours.at(place), 4 * cell);
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
  }

  function showLegend(quantity, scenario) {
    const entry = (className, colour, text) => {
      const swatch = element("i", { className });
      swatch.style.backgroundColor = colour;
      return element("li", {}, swatch, text);
    };
    const entries = quantity.colours.map((colour, at) => entry("", colour, quantity.labels[at]));
    entries.reverse().push(entry("unknown", "", "no value"));
    if (map.querySelector(".land")) entries.push(entry("land", "", "land"));
    for (const shape of map.querySelectorAll(".shape")) {
      const shown = shape.dataset.scenario === scenario;
      shape.style.display = shown ? "" : "none";
      if (!shown) continue;
      const box = element("input", { type: "checkbox", checked: !shape.classList.contains("off") });
      box.addEventListener("change", () => shape.classList.toggle("off", !box.checked));
      entries.push(entry("shape", "", element("label", {}, shape.dataset.kind, box)));
    }
    byId("legend").replaceChildren(...entries);
    byId("unit").textContent = quantity.unit;
    byId("description").textContent = quantity.description;
  }

  function showValue() {
    const outline = byId("pointed");
    outline.hidden = pointed === null;
    if (pointed === null) return;
    const [row, column] = pointed.map((place) => place * data.step);
    const lon = ((data.west + (column + 0.5) * data.cell[0] + 540) % 360) - 180;
    const lat = data.north - (row + 0.5) * data.cell[1];
    const value = values ? values[pointed[0] * canvas.width + pointed[1]] : NaN;
    const code = codes[row * columns + column];
    byId("place").textContent = `${code ? code + ", " : ""}${degrees(lat, "SN")} ${degrees(lon, "WE")}:`;
    byId("value").textContent = Number.isNaN(value) ? "no value" : exactly(value);
    byId("value").dataset.unit = Number.isNaN(value) ? "" : byId("unit").textContent;
    Object.assign(outline.style, {
      left: `${(100 * column) / columns}%`,
      top: `${(100 * row) / rows}%`,
      width: `${100 / columns}%`,
      height: `${100 / rows}%`,
    });
  }

  // Keeps the wanted scenario and year wherever the chosen quantity has them.
  async function show() {
    const layer = data.layers[quantityBox.selectedOptions[0].dataset.layer];
    const scenario = layer.scenarios.find((one) => one.name === wanted.scenario) ?? layer.scenarios[0];
    scenarioBox.replaceChildren(
      ...layer.scenarios.map((one) => new Option(one.name, one.name, false, one === scenario)),
    );
    years = scenario.years;
    const place = Math.max(years.findLastIndex(([year]) => year <= wanted.year), 0);
    const [year, blob] = years[place];
    Object.assign(slider, { max: years.length - 1, value: place, disabled: years.length < 2 });
    slider.setAttribute("aria-valuetext", year ?? "no year");
    const turn = ++latest;
    map.setAttribute("aria-busy", "true");
    const unpacked = blob === null ? null : await unpackMap(data.blobs[blob]);
    if (turn !== latest) return;
    values = unpacked;
    const quantity = data.quantities[layer.quantity];
    const parts = [layer.label, year, scenario.name].filter((part) => part !== null);
    byId("map-title").textContent = parts.join(" · ");
    byId("year-shown").textContent = year ?? "";
    paint(quantity);
    showLegend(quantity, scenario.name);
    showValue();
    map.setAttribute("aria-busy", "false");
  }

  function point(event) {
    const box = canvas.getBoundingClientRect();
    const within = (share, count) => Math.min(Math.max(Math.floor(share * count), 0), count - 1);
    pointed = [
      within((event.clientY - box.top) / box.height, canvas.height),
      within((event.clientX - box.left) / box.width, canvas.width),
    ];
    showValue();
  }

  const groups = new Map();
  data.layers.forEach((layer, place) => {
    if (!groups.has(layer.group)) groups.set(layer.group, element("optgroup", { label: layer.group }));
    const option = new Option(layer.label, layer.name, place === data.opening, place === data.opening);
    option.dataset.layer = place;
    groups.get(layer.group).append(option);
  });
  quantityBox.append(...groups.values());
  quantityBox.addEventListener("change", show);
  scenarioBox.addEventListener("change", () => {
    wanted.scenario = scenarioBox.value;
    show();
  });
  slider.addEventListener("input", () => {
    wanted.year = years[slider.value][0];
    show();
  });
  map.addEventListener("pointermove", point);
  map.addEventListener("pointerdown", point);
  inflate(data.codes).then((bytes) => {
    codes = new TextDecoder().decode(bytes).split(" ");
    show();
  });
}

if (byId("maps")) startViewer(JSON.parse(byId("maps").textContent));

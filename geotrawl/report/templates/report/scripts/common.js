// Elements, numbers and packed data. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// The fewest digits that still mean exactly the float32 value in the GeoTIFF.
function exactly(value) {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}

function number(value, digits) {
  const text = value && Math.abs(value) < 1e-7
    ? Number(value.toPrecision(digits)).toExponential()
    : (value + 0).toLocaleString("en", { maximumSignificantDigits: digits });
  return text.replaceAll("-", "−");
}

// Three digits, or more where three would cross a class's bound or turn 0.9996 into 1.
function rounded(value, breaks = []) {
  const misleads = (short) => (short === 1 && Math.abs(value - 1) > 1e-6) ||
    breaks.some((limit) => value <= limit !== Math.fround(short) <= limit);
  let digits = 3;
  while (digits < 7 && misleads(Number(value.toPrecision(digits)))) digits++;
  return number(value, digits);
}

// The least of 1, 2 and 5 times a power of ten that cuts `span` into `most` steps or fewer.
function roundStep(span, most) {
  const power = 10 ** Math.floor(Math.log10(span / most));
  return power * [1, 2, 5, 10].find((times) => span / (times * power) <= most * 1.000001);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-6);
  const length = Math.floor(high / step + 1e-6) - first + 1;
  return Array.from({ length }, (_, place) => Number(((first + place) * step).toPrecision(12)));
}

// Show a tip beside a point of its parent, on whichever side has room.
function placeTip(tip, x, y) {
  tip.hidden = false;
  const room = tip.offsetParent.clientWidth - tip.offsetWidth;
  const left = x + 14 <= room ? x + 14 : x - 14 - tip.offsetWidth;
  const above = y - tip.offsetHeight - 12;
  tip.style.left = `${clamp(left, 0, Math.max(room, 0))}px`;
  tip.style.top = `${above >= 0 ? above : y + 18}px`;
}

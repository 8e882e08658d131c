// What every chart can do: show its values at the pointer or by the arrow keys, and be saved.
// Its numbers are { x, y, series }: the axes' labels, and each series' label with its points as
// [x, y, low, high, across, down]. The last two are the place in the drawing, or null.

const CHART_STYLES = [
  "fill", "stroke", "stroke-width", "stroke-dasharray", "stroke-linecap", "stroke-linejoin",
  "opacity", "font-size", "text-anchor",
];

function keySample(sample) {
  const colour = getComputedStyle(sample).color;
  if (sample.matches(".points")) return svg("circle", { cx: 9, cy: 8, r: 3.5, fill: colour });
  if (sample.matches(".bars")) return svg("path", { d: "M4 3h11v11H4z", fill: colour, opacity: 0.6 });
  const dashes = sample.matches(".dashed") ? "5 4" : "none";
  return svg("path", { d: "M0 8h18", stroke: colour, "stroke-width": 2, "stroke-dasharray": dashes });
}

// A file has no style sheet, so each element takes its styles along as attributes.
function finishedChart(figure) {
  const shown = figure.querySelector("svg");
  const copy = shown.cloneNode(true);
  const originals = shown.querySelectorAll("path, text");
  copy.querySelectorAll("path, text").forEach((part, at) => {
    const style = getComputedStyle(originals[at]);
    for (const name of CHART_STYLES) part.setAttribute(name, style.getPropertyValue(name));
    if (part.matches("text")) part.setAttribute("stroke", "none");
  });
  const box = shown.viewBox.baseVal;
  const width = 1.25 * box.width;
  const drawing = svg("g", { "font-size": 12 });
  drawing.append(svg("g", { transform: `scale(1.25) translate(0 ${-box.y})` }, ...copy.children));
  let [left, top] = [0, 1.25 * box.height + 4];
  for (const entry of figure.querySelectorAll(".key li")) {
    const taken = textWidth(entry.textContent, 12) + 40;
    if (left && left + taken > width) [left, top] = [0, top + 18];
    const text = svg("text", { x: 24, y: 12 }, entry.textContent);
    const place = { transform: `translate(${left} ${top})` };
    drawing.append(svg("g", place, keySample(entry.querySelector("i")), text));
    left += taken;
  }
  return finishedFigure({
    title: figure.querySelector("h4").textContent,
    caption: [figure.querySelector("figcaption").textContent, scenarioNote(figure)].join(" "),
    height: top + (left ? 18 : 0),
    drawing,
    width,
  });
}

function scenarioNote(figure) {
  const name = figure.closest("[data-scenario]")?.dataset.scenario;
  return name === undefined ? "" : `Scenario: ${name}.`;
}

function chartRows({ x, y, series }) {
  const spread = series.some((one) => one.points.some((point) => point[2] !== null));
  const rows = series.flatMap((one) => one.points.map((point) => [one.label, ...point]));
  return [["series", x, y, "low", "high"], ...rows].map((row) => row.slice(0, spread ? 5 : 3));
}

function describePoints(numbers, x) {
  const written = (value) => (Number.isInteger(value) && value < 1e4 ? `${value}` : rounded(value));
  const lines = numbers.series.flatMap(({ label, points }) => {
    const [, y, low, high] = points.find((point) => point[0] === x && point[1] !== null) ?? [];
    if (y === undefined) return [];
    const spread = low !== null && high > low ? ` (${rounded(low)} to ${rounded(high)})` : "";
    return [html("div", {}, `${label || numbers.y}: `, html("b", {}, number(y, 4)), spread)];
  });
  const heading = typeof x === "string" ? x : `${numbers.x}: ${written(x)}`;
  return [html("div", { class: "place" }, heading), ...lines];
}

function enlivenChart(figure, loadNumbers) {
  const drawing = figure.querySelector("svg");
  const tip = html("div", { class: "tip", role: "status", hidden: "" });
  const dot = html("div", { class: "dot", hidden: "" });
  let loading;
  let pointed;
  const numbers = () => (loading ??= loadNumbers());

  async function point(choose) {
    const loaded = await numbers();
    const points = loaded.series.flatMap((one) => one.points).filter((p) => !p.slice(4).includes(null));
    if (!points.length || !drawing.isConnected) return;
    pointed = choose(points);
    const at = new DOMPoint(pointed[4], pointed[5]).matrixTransform(drawing.getScreenCTM());
    const box = figure.getBoundingClientRect();
    tip.replaceChildren(...describePoints(loaded, pointed[0]));
    placeTip(tip, at.x - box.left, at.y - box.top);
    dot.hidden = false;
    Object.assign(dot.style, { left: `${at.x - box.left}px`, top: `${at.y - box.top}px` });
  }

  const hover = (event) => point((points) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());
    const distance = (p) => 4 * Math.abs(p[4] - at.x) + Math.abs(p[5] - at.y);
    return points.reduce((best, p) => (distance(p) < distance(best) ? p : best));
  });
  const hide = () => numbers().then(() => (tip.hidden = dot.hidden = true));
  drawing.addEventListener("pointermove", hover);
  drawing.addEventListener("pointerdown", hover);
  drawing.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide());
  drawing.addEventListener("blur", hide);
  drawing.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!way) return;
    event.preventDefault();
    point((points) => {
      const ahead = points.sort((a, b) => way * (a[4] - b[4]));
      return pointed ? ahead.find((p) => p[0] !== pointed[0] && way * (p[4] - pointed[4]) > 0) ?? pointed : ahead[0];
    });
  });
  drawing.tabIndex = 0;
  figure.append(tip, dot, saveButtons({
    title: () => `${figure.querySelector("h4").textContent} ${scenarioNote(figure)}`,
    figure: () => finishedChart(figure),
    rows: async () => chartRows(await numbers()),
  }));
}

for (const figure of document.querySelectorAll(".chart")) {
  enlivenChart(figure, async () => JSON.parse(new TextDecoder().decode(await inflate(figure.dataset.numbers))));
}

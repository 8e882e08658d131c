// The maps in view as one finished figure, for saving and printing, and their numbers.

function legendEntries(pictures) {
  const { colours, labels } = pictures[0].scale;
  const outlines = new Map(pictures.flatMap((picture) => picture.outlines).map((one) => [one.label, one]));
  return [
    ...colours.map((fill, at) => ({ fill, label: labels[at] })).reverse()
      .sort((a, b) => (a.fill === OUTSIDE_COLOUR) - (b.fill === OUTSIDE_COLOUR)),
    { hatched: true, stroke: "#b9c3cb", width: 1, label: "no value" },
    ...outlines.values(),
  ];
}

// Lines stand for no value, so that it is never taken for a pale class.
function hatching(width, height) {
  const d = multiples(7, 0, width + height).map((x) => `M${x} 0l${-height} ${height}`).join("");
  return svg("path", { d, stroke: "#d9dde0" });
}

let patternCount = 0;

// A shape in an outline's style, with the pattern that it needs.
function styled(tag, attributes, { fill = "none", stroke = "none", width = 0, dotted }) {
  const shape = svg(tag, { ...attributes, fill, stroke, "stroke-width": width });
  if (!dotted) return shape;
  const id = `dots-${++patternCount}`;
  const dot = svg("circle", { cx: DOT_SPACING / 2, cy: DOT_SPACING / 2, r: DOT_RADIUS, fill: stroke });
  shape.setAttribute("fill", `url(#${id})`);
  return svg("g", {}, svg("pattern", { id, width: DOT_SPACING, height: DOT_SPACING, patternUnits: "userSpaceOnUse" }, dot), shape);
}

function swatch(entry) {
  const inset = entry.stroke ? 2 : 0;
  const box = { x: inset / 2, y: inset, width: 20 - inset, height: 20 - 2 * inset };
  const lines = entry.hatched ? [svg("svg", box, hatching(box.width, box.height))] : [];
  return svg("g", {}, ...lines, styled("rect", box, entry));
}

// The cells in view as one path a class, in which a run of equal cells is one box.
function cellPaths({ classes, scale }, view, width, height) {
  const { cells } = view;
  const [left, top, across, down] = view.cellBox(0, width, height);
  const span = (start, length, size, count) =>
    [Math.floor(-start / size), Math.ceil((length - start) / size)].map((at) => clamp(at, 0, count));
  const [firstColumn, endColumn] = span(left, width, across, cells.columns);
  const [firstRow, endRow] = span(top, height, down, cells.rows);
  const paths = scale.colours.map(() => "");
  for (let row = firstRow; classes && row < endRow; row++) {
    for (let column = firstColumn, run; column < endColumn; column += run) {
      const cell = row * cells.columns + column;
      for (run = 1; column + run < endColumn && classes[cell + run] === classes[cell];) run++;
      if (classes[cell] >= 0) paths[classes[cell]] += `M${column} ${row}h${run}v1h${-run}z`;
    }
  }
  return svg(
    "g",
    { class: "cells", transform: `translate(${left} ${top}) scale(${across} ${down})`, "shape-rendering": "crispEdges" },
    ...paths.map((d, place) => svg("path", { d, fill: scale.colours[place] })),
  );
}

function outlinePath({ paths }, view, width, height) {
  const frame = L.bounds([-5, -5], [width + 5, height + 5]);
  const pixel = ({ lng, lat }) => L.point(view.place(lng, lat)).scaleBy(L.point(width, height));
  return paths.flat()
    .map((ring) => L.LineUtil.simplify(L.PolyUtil.clipPolygon(ring.map(pixel), frame), 0.1))
    .filter((ring) => ring.length > 2)
    .map((ring) => `M${ring.map(({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`).join(" ")}z`)
    .join("");
}

function finishedPane(picture, view, width, height, pinned) {
  const outlines = (under) => cased(picture.outlines).filter((one) => Boolean(one.under) === under).map((outline) => styled("path", {
    class: outline.land ? "land" : "outline",
    d: outlinePath(outline, view, width, height),
    "stroke-linejoin": "bevel",
  }, outline));
  // An inner svg clips what it holds.
  const plot = svg(
    "svg",
    { class: "plot", width, height },
    hatching(width, height),
    ...outlines(true),
    cellPaths(picture, view, width, height),
    ...outlines(false),
  );
  if (pinned !== null) {
    const [left, top, across, down] = view.cellBox(pinned, width, height);
    plot.append(svg("path", { d: `M${left} ${top}h${across}v${down}h${-across}z`, ...PIN_STYLE }));
  }
  plot.append(paragraph(picture.missing ?? "", height / 2, width - 40, 13, { transform: "translate(20)" })[0]);
  return [plot, view.graticule(width, height), view.scaleBar(width, height)];
}

const PIN_STYLE = { fill: "none", stroke: "#000", "stroke-width": 1.5 };

function finishedMaps({ title, caption, pictures }, view, pinned) {
  const width = Math.round(Math.min(540 * view.aspect, pictures.length > 1 ? 400 : 640));
  const height = Math.round(width / view.aspect);
  const drawing = svg("g", { "font-size": 12 });
  const headings = pictures.map((one) => paragraph(pictures.length > 1 ? one.title : "", 0, width, 13));
  const top = Math.max(...headings.map(([, taken]) => taken)) + 6;
  pictures.forEach((picture, at) => {
    const parts = finishedPane(picture, view, width, height, pinned);
    const pane = svg("g", { transform: `translate(0 ${top})` }, ...parts);
    drawing.append(svg("g", { transform: `translate(${50 + at * (width + 66)})` }, headings[at][0], pane));
  });
  const entries = legendEntries(pictures);
  if (view.holds(pinned)) {
    entries.push({ stroke: PIN_STYLE.stroke, width: 1.5, label: view.cells.name(pinned) });
  }
  const left = pictures.length * (width + 66) + 4;
  const room = clamp(Math.max(...entries.map(({ label }) => textWidth(label, 12))) + 2, 80, 140);
  let [unit, bottom] = paragraph(pictures[0].heading, 0, room + 28, 12, { "font-weight": "bold" });
  const legend = svg("g", { transform: `translate(${left} ${top})` }, unit);
  for (const entry of entries) {
    const [text, taken] = paragraph(entry.label, 2, room, 12, { transform: "translate(28)" });
    legend.append(svg("g", { transform: `translate(0 ${bottom + 4})` }, swatch(entry), text));
    bottom += Math.max(20, taken + 4);
  }
  drawing.append(legend);
  return finishedFigure({ title, caption, drawing, width: left + 28 + room, height: top + Math.max(height + 20, bottom) });
}

// Every cell of the region that has a value, in view or not.
function mapRows({ label, pictures }, cells) {
  const rows = [["code", "lon", "lat", "quantity", "unit", "scenario", "year", "value"]];
  for (const { values, unit, scenario, year } of pictures) {
    values?.forEach((value, cell) => {
      if (Number.isNaN(value)) return;
      rows.push([cells.code(cell), ...cells.position(cell), label, unit, scenario, year, exactly(value)]);
    });
  }
  return rows;
}

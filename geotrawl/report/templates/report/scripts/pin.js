// A pinned cell: its value in every year and scenario, as a chart and a table.

const PIN_FRAME = { width: 360, height: 190, left: 62, right: 344, top: 15, bottom: 166 };

// The upright axis always holds zero, so that it cannot make a small change look large.
function seriesDrawing(series, years, unit, lastDataYear) {
  const { width, height, left, right, top, bottom } = PIN_FRAME;
  const known = series.flatMap((one) => one.values).filter((value) => value !== null);
  const [least, most] = [Math.min(0, ...known), Math.max(0, ...known)];
  const step = roundStep(most - least || 1, 5);
  const low = Math.floor(least / step + 1e-6) * step;
  const high = Math.max(Math.ceil(most / step - 1e-6) * step, low + step);
  const span = years.at(-1) - years[0];
  const across = (year) => left + 10 + (right - left - 20) * (span ? (year - years[0]) / span : 0.5);
  const down = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
  const drawing = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The cell by year" });
  if (years.at(-1) > (lastDataYear ?? Infinity)) {
    const from = years[0] > lastDataYear ? left : across(lastDataYear + 0.5);
    drawing.append(
      svg("path", { class: "projected", d: `M${from} 0H${right}V${bottom}H${from}z` }),
      svg("text", { class: "end", x: right - 3, y: top - 3 }, "projected"),
    );
  }
  for (const tick of multiples(step, low, high)) {
    drawing.append(
      svg("path", { class: "rule", d: `M${left} ${down(tick)}H${right}` }),
      svg("text", { class: "end", x: left - 6, y: down(tick) + 4 }, number(tick, 6)),
    );
  }
  for (const year of span ? multiples(Math.max(roundStep(span, 6), 1), years[0], years.at(-1)) : years) {
    drawing.append(svg("text", { x: across(year), y: bottom + 17 }, `${year ?? ""}`));
  }
  drawing.append(svg("text", { class: "label", transform: `translate(10 ${(top + bottom) / 2})rotate(-90)` }, unit));
  for (const one of [...series].reverse()) {
    one.points = one.values.map((value, at) =>
      [years[at] ?? "", value, null, null, across(years[at]), value === null ? null : down(value)]);
    const places = one.points.map((point) => (point[1] === null ? null : `${point[4]} ${point[5]}`));
    const line = places.map((place, at) => (place ? (places[at - 1] ? "L" : "M") + place : ""));
    drawing.append(svg(
      "g",
      { color: one.colour },
      svg("path", { class: "line", d: line.join("") }),
      svg("path", { class: "dots", d: places.map((place) => (place ? `M${place}h0` : "")).join("") }),
    ));
  }
  return drawing;
}

async function pinnedPanel(atlas, layer, cell, name) {
  const { unit, breaks } = atlas.data.quantities[layer.quantity];
  const { scenarios, scenario_colours: colours } = atlas.data;
  const series = [];
  let leftOut = false;
  for (const { name: label } of layer.scenarios) {
    const values = [];
    for (const year of layer.years) {
      const map = await atlas.map(layer, label, year);
      leftOut ||= map.leftOut;
      values.push(map.values && !Number.isNaN(map.values[cell]) ? exactly(map.values[cell]) : null);
    }
    series.push({ label, values, colour: colours[scenarios.indexOf(label) % colours.length] });
  }
  const key = series.map(({ label, colour }) => html("li", {}, html("i", { style: `color:${colour}` }), label));
  const figure = html(
    "figure",
    { class: "chart" },
    html("h4", {}, `${layer.label} in ${name}`),
    seriesDrawing(series, layer.years, unit, layer.last_data_year),
    html("ul", { class: "key" }, ...key),
    html("figcaption", {}, leftOut ? "Gaps include maps that this page leaves out to stay small." : ""),
  );
  enlivenChart(figure, async () => ({ x: "Year", y: `${layer.label} (${unit})`, series }));
  const row = (tag, first, texts) =>
    html("tr", {}, html("th", {}, first), ...texts.map((text) => html(tag, { class: "number" }, text)));
  const written = (value) => (value === null ? "–" : rounded(Math.fround(value), breaks));
  const body = layer.years.map((year, at) => row("td", dated(layer, year), series.map((one) => written(one.values[at]))));
  const head = html("thead", {}, row("th", "Year", series.map((one) => one.label)));
  const table = html("table", {}, head, html("tbody", {}, ...body));
  if (layer.years.length > 1) return [figure, html("div", { class: "wide" }, table)];
  // One year has no course to draw.
  const rows = series.map(({ label, values }) => row("td", label, values.map(written)));
  table.replaceChildren(html("thead", {}, row("th", "Scenario", [dated(layer, layer.years[0])])), html("tbody", {}, ...rows));
  return [figure.querySelector("h4"), html("div", { class: "wide" }, table)];
}

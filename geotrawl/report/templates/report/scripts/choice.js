// From what the reader asked for to what is shown. A wish is { layer, scenario, year, mode,
// against, againstYear, zone }, where a year of null means the last, and an againstYear of null the same.

const dated = (layer, year) => `${year ?? ""}${year > (layer.last_data_year ?? Infinity) ? " (projected)" : ""}`;

// Keep the wish wherever the quantity allows it, and say so where it does not.
function settle(data, wish) {
  const layer = data.layers.find((one) => one.name === wish.layer) ?? data.layers[data.opening];
  const names = layer.scenarios.map((one) => one.name);
  const remarks = new Set();
  const scenarioOf = (wanted) => {
    if (names.includes(wanted)) return wanted;
    if (wanted !== null) remarks.add(`This quantity has no map for the scenario ${wanted}.`);
    return names[0];
  };
  const yearOf = (wanted) => {
    const year = layer.years.findLast((one) => wanted === null || one <= wanted) ?? layer.years[0];
    if (year === null) remarks.add("This map belongs to no single year.");
    else if (wanted !== null && year !== wanted) remarks.add(`This quantity has no map for ${wanted}, so ${year} is shown.`);
    else if (layer.years.length === 1 && data.layers.some((one) => one.years.length > 1)) remarks.add(`This quantity has a map for ${year} only.`);
    return year;
  };
  const choice = { layer, mode: wish.mode, scenario: scenarioOf(wish.scenario), year: yearOf(wish.year) };
  choice.zone = data.places.some(({ name }) => name === wish.zone) ? wish.zone : null;
  if (wish.mode !== "one") {
    choice.against = scenarioOf(wish.against);
    choice.againstYear = wish.againstYear === null ? null : yearOf(wish.againstYear);
    if (choice.against === choice.scenario && (choice.againstYear ?? choice.year) === choice.year) {
      remarks.add("The map is compared with itself. Choose another scenario or year.");
    }
  }
  return { ...choice, remarks: [...remarks] };
}

// The masks, and the shapes that hold in any of some [scenario, year].
function outlinesIn(atlas, cases, hiddenKinds) {
  const holds = (outline) => ([scenario, year]) => [null, scenario].includes(outline.scenario) &&
    (!outline.years || (year === null ? outline.years.length : outline.years.includes(year)));
  return atlas.outlines.filter((outline) => !hiddenKinds.has(outline.kind)).flatMap((outline) => {
    const years = new Set(cases.filter(holds(outline)).map(([, year]) => year ?? "some years"));
    const label = outline.years ? `closure in force in ${[...years].join(" and ")}` : outline.kind;
    return years.size ? [{ ...outline, label }] : [];
  });
}

// A unit such as "share" says nothing by itself.
function legendHeading({ title, unit }, isDifference) {
  const units = [unit === "dimensionless" ? "" : unit, isDifference ? "difference" : ""].filter(Boolean);
  return units.length ? `${title} (${units.join(", ")})` : title;
}

// Return { label, title, caption, pictures }.
async function compose(atlas, choice, hiddenKinds) {
  const { layer, mode } = choice;
  const { quantities, step } = atlas.data;
  const thinned = step > 1 && `Only one row and column in ${step} is shown here; the GeoTIFFs hold every cell.`;
  const quantity = quantities[layer.quantity];
  await atlas.zones.ready;
  const place = atlas.zones.named(choice.zone, choice.scenario);
  const one = [choice.scenario, choice.year];
  const other = [choice.against, choice.againstYear ?? choice.year];
  const named = ([scenario, year]) => (year === null ? scenario : `${scenario}, ${dated(layer, year)}`);
  const picture = (map, scale, cases) => {
    const [scenario, year] = [0, 1].map((at) => [...new Set(cases.map((each) => each[at]))].join(" minus "));
    return {
      ...map,
      classes: map.values && classify(map.values, scale.breaks),
      title: cases.map(named).join(" minus "),
      outlines: outlinesIn(atlas, cases, hiddenKinds),
      unit: cases.length > 1 ? `${quantity.unit} (difference)` : quantity.unit,
      names: (cell) => atlas.zones.names(cell, cases[0][0]),
      heading: legendHeading(quantity, cases.length > 1),
      scale,
      scenario,
      year,
    };
  };
  const pictures = [];
  if (mode === "difference") {
    const scale = await atlas.changeScale(layer, choice.scenario, choice.against, choice.againstYear);
    pictures.push(picture(await atlas.difference(layer, one, other), scale, [one, other]));
  } else {
    for (const each of mode === "side" ? [one, other] : [one]) {
      pictures.push(picture(await atlas.map(layer, ...each), quantity, [each]));
    }
  }
  const same = mode === "difference" && pictures[0].values?.every((value) => !value);
  return {
    label: layer.label,
    title: `${layer.label}${place ? ` in ${place.name}` : ""}: ${pictures.map((each) => each.title).join(" beside ")}`,
    caption: [`${layer.group}.`, quantity.description, same && "No cell differs.", thinned].filter(Boolean).join(" "),
    pictures: pictures.map((one) => (place && place.kind !== "site" ? Zones.faded(one, place) : one)),
  };
}

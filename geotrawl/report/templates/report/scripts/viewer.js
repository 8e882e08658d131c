// The map viewer: its controls, and the address that restores them.

const MODES = ["one", "side", "difference"];

class Viewer {
  constructor(data) {
    this.data = data;
    this.atlas = new Atlas(data);
    this.cells = new Cells(data);
    this.pointed = null;
    this.turn = 0;
    this.panes = [0, 1].map(() => new Pane(this.cells, this, byId("stage")));
    this.fillControls();
    this.listen();
    this.restore();
  }

  fillControls() {
    const groups = new Map();
    for (const layer of this.data.layers) {
      if (!groups.has(layer.group)) groups.set(layer.group, html("optgroup", { label: layer.group }));
      groups.get(layer.group).append(new Option(layer.label, layer.name));
    }
    byId("quantity").append(...groups.values());
    byId("place-names").append(...[...new Set(this.data.places.map(({ name }) => name))].map((name) => new Option(name)));
    byId("tools").append(saveButtons({
      title: () => this.shown.title,
      figure: () => this.finished(),
      rows: () => mapRows(this.shown, this.cells),
    }));
  }

  listen() {
    const wishes = {
      quantity: (value) => ({ layer: value }),
      scenario: (value) => ({ scenario: value }),
      year: (value) => ({ year: this.choice.layer.years[value] }),
      mode: (value) => ({ ...this.somethingToCompare(), mode: value }),
      against: (value) => ({ against: value }),
      "against-year": (value) => ({ againstYear: value ? Number(value) : null }),
    };
    for (const [id, read] of Object.entries(wishes)) {
      byId(id).addEventListener("input", ({ target }) => {
        Object.assign(this.wish, read(target.value));
        this.show();
        this.remember();
      });
    }
    byId("zoom-in").addEventListener("click", () => this.panes[0].zoomBy(1, this.cursor()));
    byId("zoom-out").addEventListener("click", () => this.panes[0].zoomBy(-1, this.cursor()));
    byId("zoom-all").addEventListener("click", () => this.frame(this.cells.bounds));
    new ResizeObserver(() => this.shown && this.layOut()).observe(this.panes[0].frame);
    byId("go").addEventListener("submit", (event) => {
      event.preventDefault();
      this.goTo(byId("place").value);
    });
    // Each of these buttons goes when it is pressed, and hands the focus to the map.
    byId("unpin").addEventListener("click", () => {
      this.pin(null);
      this.panes[0].plot.focus();
    });
    byId("unfocus").addEventListener("click", () => {
      this.wish.zone = null;
      this.show();
      this.frame(this.data.home);
      this.panes[0].plot.focus();
    });
    byId("link").addEventListener("click", async () => {
      history.replaceState(null, "", this.address());
      const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
      this.say(copied ? "A link to this view is copied." : "The address bar now holds a link to this view.");
    });
    addEventListener("hashchange", () => location.hash.startsWith("#maps&") && this.restore());
    for (const link of document.querySelectorAll("a[href^='#maps&']")) {
      link.addEventListener("click", () => link.hash === location.hash && this.restore());
    }
    addEventListener("beforeprint", () => this.shown && byId("printed-map").replaceChildren(this.finished()));
  }

  // A comparison opens on two maps that differ: a scenario and the baseline, or else two years.
  somethingToCompare() {
    const { layer, scenario, mode } = this.choice;
    const [first, second] = layer.scenarios;
    if (mode !== "one" || scenario !== (this.wish.against ?? first.name)) return {};
    if (!second) return { againstYear: this.wish.againstYear ?? layer.years[0] };
    return scenario === first.name ? { scenario: second.name } : { against: first.name };
  }

  async show() {
    const turn = ++this.turn;
    const choice = (this.choice = settle(this.data, this.wish));
    byId("viewer").setAttribute("aria-busy", "true");
    this.showControls(choice);
    const shown = await compose(this.atlas, choice, this.hiddenKinds);
    const panel = this.pinned === null
      ? []
      : await pinnedPanel(this.atlas, choice.layer, this.pinned, this.cells.name(this.pinned));
    if (turn !== this.turn) return;
    this.shown = shown;
    byId("viewer").dataset.mode = choice.mode;
    byId("map-title").textContent = shown.label;
    Object.assign(byId("unfocus"), { hidden: !choice.zone, textContent: `${choice.zone} ✕`, title: "Show everything again" });
    byId("description").textContent = shown.caption;
    byId("pin").hidden = !panel.length;
    byId("pin-series").replaceChildren(...panel);
    this.showLegend(shown.pictures);
    const count = this.panes.filter((pane) => pane.picture).length;
    this.panes.forEach((pane, at) => pane.show(shown.pictures[at]));
    if (count !== shown.pictures.length) this.layOut();
    this.point(this.pointed);
    byId("viewer").setAttribute("aria-busy", "false");
  }

  showControls({ layer, scenario, year, mode, against, againstYear, remarks }) {
    const offer = (id, options, chosen) =>
      byId(id).replaceChildren(...options.map(([text, value]) => new Option(text, value, false, value === chosen)));
    const scenarios = layer.scenarios.map(({ name }) => [name, name]);
    const years = layer.years.filter((one) => one !== null).map((one) => [dated(layer, one), one]);
    offer("scenario", scenarios, scenario);
    offer("against", scenarios, against);
    offer("against-year", [["the same year", ""], ...years], againstYear);
    byId("quantity").value = layer.name;
    byId("mode").value = mode;
    for (const id of ["against", "against-year"]) byId(id).parentElement.hidden = mode === "one";
    Object.assign(byId("year"), { max: layer.years.length - 1, value: layer.years.indexOf(year), disabled: years.length < 2 });
    byId("year").setAttribute("aria-valuetext", dated(layer, year) || "no year");
    byId("year-shown").textContent = dated(layer, year);
    byId("map-method").hidden = !byId(`method-${layer.section}`);
    byId("map-method").href = `#method-${layer.section}`;
    this.say(remarks.join(" "));
  }

  showLegend(pictures) {
    byId("unit").textContent = pictures[0].heading;
    byId("legend").replaceChildren(...legendEntries(pictures).map((entry) =>
      html("li", {}, svg("svg", { width: 20, height: 20 }, swatch(entry)), entry.label)));
    const { scenario, against } = this.choice;
    const offered = this.atlas.outlines.filter((shape) => !shape.land && [null, scenario, against].includes(shape.scenario));
    const kinds = [...new Set(offered.map((shape) => shape.kind))];
    // Boxes that stay are kept, and so is the keyboard's focus on one.
    if (JSON.stringify(kinds) !== byId("kinds").dataset.kinds) {
      byId("kinds").dataset.kinds = JSON.stringify(kinds);
      byId("kinds").replaceChildren(...kinds.map((kind) => this.kindBox(kind)));
    }
    for (const box of byId("kinds").querySelectorAll("input")) box.checked = !this.hiddenKinds.has(box.value);
  }

  kindBox(kind) {
    const box = html("input", { type: "checkbox", value: kind });
    box.addEventListener("change", () => {
      this.hiddenKinds[box.checked ? "delete" : "add"](kind);
      this.show();
      this.remember();
    });
    return html("label", {}, box, `Show ${kind}`);
  }

  say(text) {
    byId("remark").textContent = text;
  }

  finished() {
    return finishedMaps(this.shown, this.view.withinRegion(), this.pinned);
  }

  // The cell from which the keys go on.
  cursor() {
    return this.pointed ?? (this.view.holds(this.pinned) ? this.pinned : null);
  }

  point(cell) {
    if (!this.view) return;
    this.pointed = this.view.holds(cell) ? cell : null;
    for (const pane of this.panes) pane.mark(this.pointed, this.pinned);
  }

  pin(cell) {
    this.pinned = this.pointed = cell;
    this.show();
    this.remember();
  }

  // `ground` is what the reader chose to see. It stays in view when the panes change their size.
  layOut() {
    if (!this.panes[0].visible) return;
    for (const pane of this.panes) pane.fit(this.ground);
    this.view = this.panes[0].view;
    this.point(this.pointed);
  }

  frame(bounds) {
    this.ground = bounds;
    this.layOut();
    this.remember();
  }

  moved(pane) {
    for (const other of this.panes) if (other !== pane) other.follow(pane);
    this.view = pane.view;
    this.ground = pane.whole ? this.cells.bounds : this.view.withinRegion().bounds;
    this.point(this.pointed);
    this.remember();
  }

  goToName(text) {
    const names = this.atlas.zones.find(text);
    if (names.length > 1) return this.say(`That could be ${names.slice(0, 6).join("; ")}${names.length > 6 ? "; …" : ""}. Type more of the name.`);
    if (!names.length) {
      const named = this.data.places.length ? "the name of a site or habitat, " : "";
      return this.say(`Type ${named}a C-square such as 1500:143:215:1, a rectangle such as 37F3, or a position such as 54.2N 3.5E.`);
    }
    const place = this.atlas.zones.named(names[0], this.choice.scenario);
    Object.assign(this.wish, { zone: place.name, scenario: place.scenario ?? this.wish.scenario });
    this.show();
    this.frame(place.bounds);
    this.panes[0].plot.focus();
  }

  goTo(text) {
    const place = readPlace(text);
    if (!place) return this.goToName(text);
    const { west, south, east, north, size } = this.cells;
    const [lon, lat] = [this.cells.unwrap(place.lon), place.lat];
    const cell = this.cells.at(lon, lat);
    const overlaps = Math.abs(2 * lon - west - east) < east - west + place.width &&
      Math.abs(2 * lat - south - north) < north - south + place.height;
    const read = `${degrees(lat, "SN")} ${degrees(wrapLongitude(lon), "WE")}`;
    if (cell === null && !overlaps) return this.say(`${read} is outside the region.`);
    const [across, up] = [place.width, place.height].map((span, at) => Math.max(0.75 * span, 6 * size[at]));
    this.frame([lon - across, lat - up, lon + across, lat + up]);
    const isOneCell = place.width <= 1.001 * size[0] && place.height <= 1.001 * size[1];
    if (isOneCell) this.pin(cell);
    else this.say(`The map is centred on ${text.trim()}, at ${read}.`);
    if (isOneCell && this.data.step > 1) this.say("This page holds only some cells, so a neighbour may be pinned.");
    this.panes[0].plot.focus();
  }

  address() {
    const { layer, scenario, year, mode, against, againstYear, zone } = this.choice;
    const parts = {
      layer: layer.name, scenario, year, mode, against, againstYear, zone,
      view: this.ground.map((value) => Number(value.toFixed(5))),
      pin: this.pinned === null ? null : this.cells.position(this.pinned),
    };
    const query = new URLSearchParams(Object.entries(parts).filter(([, value]) => (value ?? null) !== null));
    for (const kind of this.hiddenKinds) query.append("hide", kind);
    return `#maps&${query}`;
  }

  // Browsers refuse many changes of address in a row, so this waits for a pause.
  remember() {
    const { hash } = location;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => location.hash === hash && history.replaceState(null, "", this.address()), 250);
  }

  restore() {
    const linked = location.hash.startsWith("#maps&");
    const query = new URLSearchParams(linked ? location.hash.slice(6) : "");
    const numbers = (name, count) => {
      const found = query.get(name)?.split(",").map(parseFloat);
      return found?.length === count && found.every(Number.isFinite) ? found : null;
    };
    this.wish = {
      layer: query.get("layer"),
      scenario: query.get("scenario"),
      year: numbers("year", 1)?.[0] ?? null,
      mode: MODES.includes(query.get("mode")) ? query.get("mode") : "one",
      against: query.get("against"),
      againstYear: numbers("againstYear", 1)?.[0] ?? null,
      zone: query.get("zone"),
    };
    const optional = this.atlas.outlines.filter((one) => one.optional).map((one) => one.kind);
    this.hiddenKinds = new Set(query.has("view") ? query.getAll("hide") : optional);
    const [west, south, east, north] = numbers("view", 4) ?? [];
    const place = this.atlas.zones.named(this.wish.zone, this.wish.scenario);
    this.ground = west < east && south < north ? [west, south, east, north] : place?.bounds ?? this.data.home;
    if (this.shown) this.layOut();
    this.pinned = numbers("pin", 2) && this.cells.at(...numbers("pin", 2));
    this.show();
    if (query.has("layer") && this.choice.layer.name !== query.get("layer")) {
      this.say("This report does not hold the quantity that the link names.");
    }
    if (linked) byId("maps").scrollIntoView();
  }
}

new Viewer(JSON.parse(byId("map-data").textContent));

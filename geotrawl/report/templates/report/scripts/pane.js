// One map on the screen. Leaflet zooms, pans and draws the outlines; the cells are one image.
// A picture is { title, scenario, year, values, classes, scale, unit, outlines }, or has
// `missing`, the reason, in place of values and classes.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 1, "=": 1, "-": -1 };
const AT_ONCE = { animate: false };
const WIDEST_CELL_PX = 80;

const corners = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);

// A white edge keeps an outline in sight on cells of any colour.
// Of land that lies under the cells, the coast is drawn again over them.
const cased = (outlines) => outlines.flatMap((one) => {
  if (one.under) return [one, { paths: one.paths, stroke: one.stroke, width: 0.9 }];
  return one.mask ? [one] : [{ paths: one.paths, stroke: "#fff", width: one.width + 1.6 }, one];
});

function dotPattern(colour) {
  const pen = html("canvas", { width: DOT_SPACING, height: DOT_SPACING }).getContext("2d");
  pen.fillStyle = colour;
  pen.arc(DOT_SPACING / 2, DOT_SPACING / 2, DOT_RADIUS, 0, 2 * Math.PI);
  pen.fill();
  return pen.createPattern(pen.canvas, "repeat");
}

class Pane {
  // `viewer` has moved(pane), point(cell), pin(cell) and cursor().
  constructor(cells, viewer, parent) {
    Object.assign(this, { cells, viewer });
    this.root = parent.appendChild(byId("pane").content.firstElementChild.cloneNode(true));
    for (const name of ["frame", "plot", "tip", "missing", "axes"]) this[name] = this.root.querySelector(`.${name}`);
    this.frame.style.setProperty("--aspect", clamp(new View(cells, viewer.data.home).aspect, 0.8, 2.5));
    this.map = L.map(this.plot, {
      // Plain longitude and latitude keep each cell a box, on either side of 180°.
      crs: L.extend({}, L.CRS.Simple, { transformation: new L.Transformation(cells.squeeze, 0, -1, 0) }),
      renderer: L.canvas({ padding: 0.5 }),
      maxBounds: corners(cells.bounds),
      maxBoundsViscosity: 1,
      zoomSnap: 0,
      wheelPxPerZoomLevel: 90,
      zoomAnimation: false,
      bounceAtZoomLimits: false,
      zoomControl: false,
      attributionControl: false,
      keyboard: false,
      trackResize: false,
    });
    this.image = html("canvas", { class: "cells", width: cells.columns, height: cells.rows });
    const { west, north, columns, rows, width, height } = cells;
    const covered = corners([west, north - rows * height, west + columns * width, north]);
    // From the lowest up: the hatching of no value, any land that is counted as sea, and the cells.
    ["unknown", "under", "cells"].forEach((name, at) => (this.map.createPane(`${name}Pane`).style.zIndex = 100 + at));
    L.svgOverlay(html("div", { class: "unknown" }), covered, { pane: "unknownPane" }).addTo(this.map);
    L.svgOverlay(this.image, covered, { pane: "cellsPane" }).addTo(this.map);
    this.under = L.canvas({ padding: 0.5, pane: "underPane" });
    this.outlines = L.layerGroup().addTo(this.map);
    this.listen();
  }

  get visible() { return this.plot.clientWidth > 0; }
  get whole() { return this.map.getZoom() < this.map.getMinZoom() + 0.01; }

  get view() {
    const shown = this.map.getBounds();
    return new View(this.cells, [shown.getWest(), shown.getSouth(), shown.getEast(), shown.getNorth()]);
  }

  // Take up the pane's present size, and show at least some ground.
  fit(bounds) {
    this.quietly(() => {
      const { map, cells } = this;
      const zoomFor = ({ width, height }) =>
        Math.log2(Math.min(this.plot.clientWidth / (width * cells.squeeze), this.plot.clientHeight / height));
      const minZoom = zoomFor(new View(cells, cells.bounds));
      L.setOptions(map, { minZoom, maxZoom: Math.max(Math.log2(WIDEST_CELL_PX / cells.height), minZoom + 2) });
      map.invalidateSize({ pan: false });
      map.setView(corners(bounds).getCenter(), zoomFor(new View(cells, bounds)), { reset: true });
    });
  }

  follow({ map }) {
    this.quietly(() => this.map.setView(map.getCenter(), map.getZoom(), AT_ONCE));
  }

  quietly(move) {
    if (!this.visible) return;
    this.quiet = true;
    move();
    this.quiet = false;
    this.drawFrame();
  }

  zoomBy(steps, cell) {
    const around = cell === null ? this.map.getCenter() : this.cells.centre(cell).reverse();
    this.map.setView(around, this.map.getZoom() + steps, AT_ONCE);
  }

  listen() {
    const { map, plot, viewer } = this;
    const cellAt = ({ latlng }) => this.cells.at(latlng.lng, latlng.lat);
    map.on("move", () => this.quiet || !this.visible || (this.drawFrame(), viewer.moved(this)));
    map.on("mousemove", (event) => viewer.point(cellAt(event)));
    map.on("click", (event) => viewer.pin(cellAt(event)));
    plot.addEventListener("mouseleave", () => viewer.point(null));
    plot.addEventListener("blur", () => viewer.point(null));
    plot.addEventListener("focus", () => plot.matches(":focus-visible") && viewer.point(this.cursor()));
    plot.addEventListener("keydown", (event) => this.press(event));
    // A page that is being scrolled past the map goes on scrolling.
    let lastScroll = -Infinity;
    addEventListener("scroll", (event) => (lastScroll = event.timeStamp));
    this.frame.addEventListener("wheel", (event) => {
      const passing = event.timeStamp - lastScroll < 250 || (this.whole && event.deltaY > 0);
      if (passing && !event.ctrlKey) event.stopPropagation();
    }, { capture: true, passive: true });
  }

  middle() {
    const { lng, lat } = this.map.getCenter();
    return this.cells.at(lng, lat);
  }

  cursor() {
    return this.viewer.cursor() ?? this.middle();
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { map, cells, viewer } = this;
    const arrow = ARROWS[event.key];
    let cell = this.cursor();
    if (arrow && event.shiftKey) {
      const step = map.getSize().scaleBy(L.point(arrow)).divideBy(4);
      map.setView(map.unproject(map.project(map.getCenter()).add(step)), map.getZoom(), AT_ONCE);
      cell = this.middle();
    } else if (arrow) {
      cell = cells.moved(cell, ...arrow);
      if (!this.view.holds(cell)) this.zoomBy(0, cell);
    } else if (event.key in ZOOM_KEYS) {
      this.zoomBy(ZOOM_KEYS[event.key], cell);
    } else if (["Enter", " ", "Escape"].includes(event.key)) {
      viewer.pin(event.key === "Escape" ? null : cell);
    } else return;
    event.preventDefault();
    viewer.point(cell);
  }

  show(picture) {
    this.picture = picture;
    this.root.hidden = !picture;
    if (!picture) return;
    this.root.querySelector("h4").textContent = picture.title;
    this.plot.setAttribute("aria-label", `Map: ${picture.title}`);
    this.missing.textContent = picture.missing ?? "";
    const colours = picture.scale.colours.map((hex) =>
      [...[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)), 255]);
    const image = new ImageData(this.image.width, this.image.height);
    picture.classes?.forEach((place, cell) => place < 0 || image.data.set(colours[place], 4 * cell));
    this.image.getContext("2d").putImageData(image, 0, 0);
    const drawn = picture.outlines.map((outline) => outline.id).join();
    if (drawn === this.drawnOutlines) return;
    this.drawnOutlines = drawn;
    this.outlines.clearLayers();
    for (const { paths, fill, stroke, width, dotted, under } of cased(picture.outlines)) {
      const fillColor = dotted ? dotPattern(stroke) : fill;
      const style = { color: stroke, weight: width, fill: Boolean(fillColor), fillColor, fillOpacity: 1 };
      if (under) style.renderer = this.under;
      for (const rings of paths) {
        this.outlines.addLayer(L.polygon(rings, { ...style, fillRule: "nonzero", smoothFactor: 0.4, interactive: false }));
      }
    }
  }

  drawFrame() {
    const size = [this.plot.clientWidth, this.plot.clientHeight];
    this.axes.replaceChildren(this.view.graticule(...size));
    this.root.querySelector(".ruler").replaceChildren(this.view.scaleBar(...size));
    // With nowhere to pan to, a finger on the map scrolls the page.
    this.map.dragging[this.whole ? "disable" : "enable"]();
  }

  // Frame the pointed and the pinned cell, and show the value beside the former.
  mark(pointed, pinned) {
    if (!this.picture || !this.visible) return;
    const { view } = this;
    for (const [name, cell] of Object.entries({ pointed, pinned })) {
      const frame = this.root.querySelector(`.${name}`);
      frame.hidden = cell === null;
      if (cell === null) continue;
      const [left, top, width, height] = view.cellBox(cell, 100, 100).map((share) => `${share}%`);
      Object.assign(frame.style, { left, top, width, height });
    }
    this.tip.hidden = true;
    if (pointed === null) return;
    const { values, scale, unit } = this.picture;
    const value = values?.[pointed] ?? NaN;
    const shown = Number.isNaN(value)
      ? [html("data", { value: "NaN" }, "no value")]
      : [html("data", { value: exactly(value) }, rounded(value, scale.breaks)), /^(share|ratio|dimensionless)$/.test(unit) ? ` (${unit})` : ` ${unit}`];
    this.tip.replaceChildren(
      ...this.picture.names(pointed).map((name) => html("div", { class: "zone" }, name)),
      ...this.cells.name(pointed).split(", ").map((part) => html("div", { class: "place" }, part)),
      ...shown,
    );
    const [left, top, width] = view.cellBox(pointed, this.plot.clientWidth, this.plot.clientHeight);
    placeTip(this.tip, left + width / 2, clamp(top, 0, this.plot.clientHeight));
  }
}

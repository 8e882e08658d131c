// The ground that is in view, and its geometry in a drawing of any size.

const KM_PER_DEGREE = 111.32;

class View {
  constructor(cells, [west, south, east, north]) {
    Object.assign(this, { cells, west, south, east, north, width: east - west, height: north - south });
  }

  get bounds() { return [this.west, this.south, this.east, this.north]; }

  // Width over height, with a mile as long each way in the middle of the region.
  get aspect() { return (this.width * this.cells.squeeze) / this.height; }

  // As shares of the drawing's width and height.
  place(lon, lat) {
    return [(lon - this.west) / this.width, (this.north - lat) / this.height];
  }

  holds(cell) {
    return cell !== null && this.place(...this.cells.centre(cell)).every((share) => share > 0 && share < 1);
  }

  withinRegion() {
    const { west, south, east, north } = this.cells;
    const inside = this.bounds.map((edge, at) => (at % 2 ? clamp(edge, south, north) : clamp(edge, west, east)));
    return new View(this.cells, inside[0] < inside[2] && inside[1] < inside[3] ? inside : [west, south, east, north]);
  }

  // [left, top, width, height] of a cell.
  cellBox(cell, width, height) {
    const { cells } = this;
    const [lon, lat] = cells.centre(cell);
    const [x, y] = this.place(lon - cells.size[0] / 2, lat + cells.size[1] / 2);
    return [x * width, y * height, (cells.width * width) / this.width, (cells.height * height) / this.height];
  }

  // True along the middle of the view.
  scaleBar(width, height) {
    const across = KM_PER_DEGREE * this.width * Math.cos(((this.south + this.north) * Math.PI) / 360);
    const km = roundStep(across, Math.max(width / 50, 4));
    const d = `M8 ${height - 13}v5h${(width * km) / across}v-5`;
    const halo = { stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };
    return svg(
      "g",
      { class: "scale-bar", "font-size": 11, fill: INK },
      svg("path", { d, fill: "none", ...halo }),
      svg("path", { d, fill: "none", stroke: INK }),
      svg("text", { x: 8, y: height - 17, ...halo }, `${number(km, 3)} km`),
    );
  }

  // The frame, with ticks of longitude and latitude outside it.
  graticule(width, height) {
    const ticks = (low, high, most) => multiples(roundStep(high - low, Math.max(most, 2)), low, high);
    const drawn = svg("g", { "font-size": 11, fill: QUIET });
    let d = `M0 0H${width}V${height}H0z`;
    for (const lon of ticks(this.west, this.east, width / 55)) {
      const x = this.place(lon, 0)[0] * width;
      d += `M${x} ${height}v4`;
      drawn.append(svg("text", { x, y: height + 16, "text-anchor": "middle" }, degrees(wrapLongitude(lon), "WE")));
    }
    for (const lat of ticks(Math.max(this.south, -90), Math.min(this.north, 90), height / 45)) {
      const y = this.place(0, lat)[1] * height;
      d += `M0 ${y}h-4`;
      drawn.append(svg("text", { x: -6, y: y + 4, "text-anchor": "end" }, degrees(lat, "SN")));
    }
    drawn.append(svg("path", { d, fill: "none", stroke: "#827e74" }));
    return drawn;
  }
}

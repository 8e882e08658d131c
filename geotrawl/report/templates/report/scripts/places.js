// Cells, their codes, and what people type to find one. The codes follow geotrawl/grid/codes.py.

const CSQUARE_SIZES = [10, 5, 1, 0.5, 0.1, 0.05, 0.01, 0.005, 0.001];
const RECTANGLE_COLUMNS = [..."ABCDEFGHJKLM"]
  .flatMap((letter) => [...(letter === "A" ? "0123" : "0123456789")].map((digit) => letter + digit))
  .slice(0, -1);

const wrapLongitude = (lon, west = -180) => west + ((((lon - west) % 360) + 360) % 360);

function degrees(value, sides) {
  const size = Number(Math.abs(value).toFixed(6));
  return `${size}°${size % 180 ? sides[value < 0 ? 0 : 1] : ""}`;
}

function rectangleCode(lon, lat) {
  const [column, row] = [RECTANGLE_COLUMNS[Math.floor(lon) + 44], Math.floor(2 * lat) - 71];
  return column && row >= 1 && row <= 99 ? String(row).padStart(2, "0") + column : "";
}

function csquareCode(lon, lat, size) {
  const [x, y] = [lon, lat].map((value) => Math.round(Math.abs(value) * 1e9));
  const quadrant = lon < 0 ? (lat < 0 ? 5 : 7) : lat < 0 ? 3 : 1;
  const parts = [quadrant * 1000 + Math.floor(y / 1e10) * 100 + Math.floor(x / 1e10)];
  const levels = CSQUARE_SIZES.indexOf(size);
  for (let level = 0; level < levels; level += 2) {
    const [across, up] = [x, y].map((value) => Math.floor(value / 10 ** (9 - level / 2)) % 10);
    const quarter = 1 + 2 * (up >= 5) + (across >= 5);
    parts.push(level + 1 < levels ? `${quarter}${up}${across}` : quarter);
  }
  return parts.join(":");
}

// Each of the next three returns { lon, lat, width, height } about a centre, or null.
function readRectangle(text) {
  const [, row, code, ninth] = /^(\d\d) ?([A-M]\d) ?([1-9])?$/.exec(text) ?? [];
  const column = RECTANGLE_COLUMNS.indexOf(code);
  if (column < 0 || row === "00") return null;
  const [across, down] = ninth ? [Math.floor((ninth - 1) / 3), (ninth - 1) % 3] : [1, 1];
  const width = ninth ? 1 / 3 : 1;
  const lat = 36 + row / 2 - (down + 0.5) / 6;
  return { lon: column - 44 + (across + 0.5) / 3, lat, width, height: width / 2 };
}

function readCsquare(text) {
  if (!/^[1357][0-8][01]\d(:[1-4]\d\d){0,3}(:[1-4])?$/.test(text)) return null;
  const [head, ...parts] = text.split(":");
  let [x, y, size] = [10 * head.slice(2), 10 * head[1], 10];
  for (const part of parts) {
    const [upper, right] = [Math.floor((part[0] - 1) / 2), (part[0] - 1) % 2];
    const [up, across] = part.length > 1 ? [+part[1], +part[2]] : [upper, right];
    if (part.length > 1 && (+(up >= 5) !== upper || +(across >= 5) !== right)) return null;
    size /= part.length > 1 ? 10 : 2;
    [x, y] = [x + across * size, y + up * size];
  }
  if (x >= 180) return null;
  const lon = ("57".includes(head[0]) ? -1 : 1) * (x + size / 2);
  return { lon, lat: ("35".includes(head[0]) ? -1 : 1) * (y + size / 2), width: size, height: size };
}

// Latitude comes first, unless letters say otherwise: "54.2, 3.5", "3.5E 54.2N", "54°12'N 3°30'E".
function readPosition(text) {
  const commasAreDecimal = !text.includes(".") && /^[^,]*\d,\d[^,]*[\s;][^,]*(\d,\d[^,]*)?$/.test(text);
  const plain = (commasAreDecimal ? text.replaceAll(",", ".") : text).replaceAll("−", "-");
  if (/[^\d\s.,;°º'′’"″NSEW+-]/.test(plain)) return null;
  const sides = plain.match(/[NSEW]/g) ?? ["N", "E"];
  const pieces = plain.split(/[NSEW]/.test(plain) ? /[NSEW]/ : /[,;]/.test(plain) ? /[,;]/ : /\s+/);
  const angles = pieces.map((piece) => piece.match(/-?[\d.]+/g)).filter(Boolean);
  if (angles.length !== 2 || sides.length !== 2) return null;
  const found = { width: 0, height: 0 };
  angles.forEach(([whole, minutes = 0, seconds = 0, ...more], at) => {
    const sound = !more.length && [minutes, seconds].every((part) => part >= 0 && part < 60);
    const sign = whole.startsWith("-") || "SW".includes(sides[at]) ? -1 : 1;
    const angle = sign * (Math.abs(whole) + minutes / 60 + seconds / 3600);
    found["NS".includes(sides[at]) ? "lat" : "lon"] = sound ? angle : NaN;
  });
  return Math.abs(found.lat) <= 90 && Math.abs(found.lon) <= 360 ? found : null;
}

function readPlace(typed) {
  const text = typed.trim().toUpperCase();
  return readRectangle(text) ?? readCsquare(text) ?? readPosition(text);
}

// The cells that the page holds: those of the grid, or every `step`th row and column of a vast one.
class Cells {
  constructor({ bounds, cell, shape, step, codes }) {
    [this.west, this.south, this.east, this.north] = bounds;
    [this.rows, this.columns] = shape.map((count) => Math.ceil(count / step));
    [this.width, this.height] = cell.map((size) => size * step);
    Object.assign(this, { bounds, size: cell, codes });
    this.squeeze = Math.cos(((this.south + this.north) * Math.PI) / 360);
  }

  unwrap(lon) {
    return wrapLongitude(lon, (this.west + this.east) / 2 - 180);
  }

  // A cell owns its south and west edges, but a C-square those nearest to 0°N 0°E.
  at(lon, lat) {
    const nudge = (value) => (this.codes === "csquare" && value < 0 ? -1e-9 : 1e-9);
    const column = Math.floor((this.unwrap(lon) + nudge(wrapLongitude(lon)) - this.west) / this.width);
    const row = Math.floor((this.north - lat - nudge(lat)) / this.height);
    const inside = column >= 0 && column < this.columns && row >= 0 && row < this.rows;
    return inside ? row * this.columns + column : null;
  }

  moved(cell, across, down) {
    const row = clamp(Math.floor(cell / this.columns) + down, 0, this.rows - 1);
    return row * this.columns + clamp((cell % this.columns) + across, 0, this.columns - 1);
  }

  // In the grid's longitudes, which run on past 180°.
  centre(cell) {
    return [
      this.west + (cell % this.columns) * this.width + this.size[0] / 2,
      this.north - Math.floor(cell / this.columns) * this.height - this.size[1] / 2,
    ];
  }

  position(cell) {
    const [lon, lat] = this.centre(cell);
    return [wrapLongitude(lon), lat].map((value) => Number(value.toFixed(7)));
  }

  code(cell) {
    if (this.codes === "ices") return rectangleCode(...this.position(cell));
    return this.codes === "csquare" ? csquareCode(...this.position(cell), this.size[0]) : "";
  }

  name(cell) {
    const [lon, lat] = this.position(cell);
    return [this.code(cell), `${degrees(lat, "SN")} ${degrees(lon, "WE")}`].filter(Boolean).join(", ");
  }
}

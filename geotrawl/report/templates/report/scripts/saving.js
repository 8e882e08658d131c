// Finished figures and their numbers, as files.

const INK = "#1d2730";
const QUIET = "#5b6873";
const FONT = "Arial, Helvetica, sans-serif";
const MARGIN = 20;
const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size) {
  ruler.font = `${size}px ${FONT}`;
  return ruler.measureText(text).width;
}

// Return text broken into lines below `top`, and the height that it takes.
function paragraph(text, top, width, size, attributes = {}) {
  const lines = [];
  const room = attributes["font-weight"] ? width / 1.1 : width;
  for (const word of text.split(/\s+/).filter(Boolean)) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && textWidth(longer, size) <= room) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  const drawn = lines.map((line, at) => svg("text", { y: top + size * (1.3 * at + 1) }, line));
  return [svg("g", { "font-size": size, ...attributes }, ...drawn), 1.3 * size * lines.length];
}

// Set a drawing between its title and its caption, with the run's name and any warning.
function finishedFigure({ title, drawing, width, height, caption }) {
  const { credit, simulated } = document.body.dataset;
  const page = svg("g", { transform: `translate(${MARGIN} ${MARGIN})` });
  let top = 0;
  const write = (text, size, attributes) => {
    const [lines, taken] = paragraph(text, top, width, size, attributes);
    page.append(lines);
    top += taken + 5;
  };
  write(title, 16, { "font-weight": "bold" });
  if (simulated) write(simulated, 12, { "font-weight": "bold", fill: "#a34700" });
  page.append(svg("g", { transform: `translate(0 ${top + 4})` }, drawing));
  top += height + 12;
  write(caption, 12, { fill: QUIET });
  write(credit, 10, { fill: QUIET });
  const size = { width: Math.ceil(width + 2 * MARGIN), height: Math.ceil(top + 1.5 * MARGIN) };
  return svg(
    "svg",
    { ...size, viewBox: `0 0 ${size.width} ${size.height}`, "font-family": FONT, fill: INK },
    svg("title", {}, title), svg("rect", { ...size, fill: "#fff" }), page,
  );
}

const markup = (figure) => new XMLSerializer().serializeToString(figure);

async function asPng(figure) {
  const image = new Image();
  image.src = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(markup(figure))}`;
  await image.decode();
  const canvas = html("canvas", { width: 3 * image.width, height: 3 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

// As in the folder's tables, text that a spreadsheet would run gets an apostrophe in front.
function csvField(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? value : "";
  const safe = /^'*(\s*[=+\-@]|[\t\r])/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

// Excel needs the byte-order mark to read UTF-8.
const asCsv = (rows) => "\ufeff" + rows.map((row) => `${row.map(csvField).join(",")}\r\n`).join("");

// `source` has `title()`, `figure()` and `rows()`.
function saveButtons(source) {
  const makers = {
    png: async () => asPng(source.figure()),
    svg: async () => new Blob([markup(source.figure())], { type: "image/svg+xml" }),
    csv: async () => new Blob([asCsv(await source.rows())], { type: "text/csv" }),
  };
  const buttons = Object.entries(makers).map(([format, make]) => {
    const name = format.toUpperCase();
    const button = html("button", { type: "button", "aria-label": `Save as ${name}` }, name);
    button.addEventListener("click", async () => {
      const words = source.title().match(/[\p{L}\p{N}]+/gu) ?? ["figure"];
      const stem = (document.body.dataset.simulated ? "simulated_" : "") + words.join("_");
      const href = URL.createObjectURL(await make());
      html("a", { href, download: `${stem.slice(0, 100)}.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    });
    return button;
  });
  return html("span", { class: "save" }, "Save", ...buttons);
}

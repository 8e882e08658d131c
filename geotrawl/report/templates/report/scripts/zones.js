// The named habitats, areas and sites: which cells each has, and which of them a cell lies in.

const OUTSIDE_COLOUR = "#eceff1";

class Zones {
  constructor(places) {
    this.all = places;
    this.ready = Promise.all(places.map(async (place) => {
      const [steps, shares] = await Promise.all([place.cells, place.shares].map(inflate));
      let cell = 0;
      Object.assign(place, { cells: new Uint32Array(steps.buffer).map((step) => (cell += step)), shares });
    }));
  }

  // Return the 255ths of a cell that lie in a place.
  static share({ cells, shares }, cell) {
    let [low, high] = [0, cells.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (cells[middle] < cell) low = middle + 1;
      else high = middle;
    }
    return cells[low] === cell ? shares[low] : 0;
  }

  // A cell's sites in a scenario, or else in any, and then its main habitat and area.
  names(cell, scenario) {
    const holding = this.all.map((place) => [place, Zones.share(place, cell)]).filter(([, share]) => share);
    const places = holding.sort((a, b) => b[1] - a[1]).map(([place]) => place);
    const of = (kind) => places.filter((place) => place.kind === kind);
    const own = of("site").filter((site) => site.scenario === scenario);
    const sites = (own.length ? own : of("site")).slice(0, 2);
    return [...new Set([...sites, ...of("habitat").slice(0, 1), ...of("area").slice(0, 1)].map(({ name }) => name))];
  }

  named(name, scenario) {
    const all = this.all.filter((place) => place.name === name);
    return all.find((place) => place.scenario === scenario) ?? all[0];
  }

  // Return the names that some typed text could mean, in any case and without accents.
  find(text) {
    const plain = (name) => name.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss").trim();
    const [wanted, names] = [plain(text), [...new Set(this.all.map(({ name }) => name))]];
    const tests = [(name) => name === text.trim(), (name) => plain(name) === wanted, (name) => plain(name).includes(wanted)];
    return (wanted && tests.map((test) => names.filter(test)).find((found) => found.length)) || [];
  }

  // Give the cells outside a place one quiet class of their own.
  static faded(picture, place) {
    if (!picture.classes) return picture;
    const { colours, labels } = picture.scale;
    const classes = picture.classes.map((own) => (own < 0 ? own : colours.length));
    for (const cell of place.cells) classes[cell] = picture.classes[cell];
    const scale = { ...picture.scale, colours: [...colours, OUTSIDE_COLOUR], labels: [...labels, `another ${place.kind}`] };
    return { ...picture, classes, scale };
  }
}

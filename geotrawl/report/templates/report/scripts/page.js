// The menu, narrow screens, and printing.

const sections = [...document.querySelectorAll("main > section[id]")].filter((one) => one.querySelector("h2"));
const menuLinks = sections.map((one) => html("a", { href: `#${one.id}` }, one.querySelector("h2").textContent));
byId("contents").append(...menuLinks);

function markCurrentSection() {
  const place = Math.max(sections.findLastIndex((one) => one.getBoundingClientRect().top < innerHeight / 3), 0);
  menuLinks.forEach((link, at) => link.setAttribute("aria-current", at === place));
  byId("current").textContent = menuLinks[place].textContent;
}

addEventListener("click", ({ target }) => target.closest?.("#menu summary") || (byId("menu").open = false));
addEventListener("keydown", ({ key }) => key === "Escape" && (byId("menu").open = false));
addEventListener("scroll", markCurrentSection);
markCurrentSection();

function stackWideTables() {
  for (const table of document.querySelectorAll(".wide > table")) {
    table.classList.remove("stacked");
    if (table.offsetWidth <= table.parentElement.clientWidth) continue;
    const [headings, ...rows] = table.rows;
    headings.classList.add("headings");
    for (const cell of rows.flatMap((row) => [...row.cells].slice(1))) cell.dataset.label = headings.cells[cell.cellIndex].textContent;
    table.classList.add("stacked");
  }
}

addEventListener("resize", stackWideTables);
stackWideTables();

addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("main details:not([open])");
  for (const panel of closed) panel.open = true;
  addEventListener("afterprint", () => closed.forEach((panel) => (panel.open = false)), { once: true });
});

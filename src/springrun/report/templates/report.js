const { places, seasons } = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const withSeasons = places.filter((place) => Object.hasOwn(seasons, place.keys[0]));

function sortTable(header) {
  const ascending = header.getAttribute("aria-sort") !== "ascending";
  const body = header.closest("table").tBodies[0];
  const text = (row) => row.cells[header.cellIndex].textContent;
  const number = (cell) => Number(cell.replaceAll(",", ""));
  const compare = header.classList.contains("n") ? (a, b) => number(a) - number(b) : (a, b) => a.localeCompare(b);
  const emptyLast = (a, b) => !text(a) - !text(b);
  body.append(...[...body.rows].sort((a, b) => emptyLast(a, b) || (ascending ? 1 : -1) * compare(text(a), text(b))));
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

function showSite() {
  const place = places[byId("site").value];
  for (const item of document.querySelectorAll("[data-site]")) {
    item.hidden = Boolean(place) && !place.keys.includes(item.dataset.site);
    if (item.classList.contains("site-figures")) item.open = Boolean(place);
  }
  if (withSeasons.includes(place)) {
    byId("season-site").value = place.keys[0];
    listYears();
  }
}

function listYears() {
  const years = Object.keys(seasons[byId("season-site").value]).reverse();
  byId("season-year").replaceChildren(...years.map((year) => new Option(year)));
  drawSeason();
}

function drawSeason() {
  const { summary, weeks } = seasons[byId("season-site").value][byId("season-year").value];
  const chart = byId("season-chart");
  const add = (tag, attributes, text = "") => {
    const shape = chart.appendChild(document.createElementNS(chart.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
  };
  byId("season-summary").textContent = summary;
  chart.replaceChildren();
  const left = 62, bottom = 220, step = (chart.clientWidth - left) / weeks.length;
  const top = Math.max(1, ...weeks.map((week) => week[3]));
  const y = (fish) => bottom * (1 - (0.96 * fish) / top);
  const unit = 10 ** Math.floor(Math.log10(top));
  const compact = new Intl.NumberFormat("en", { notation: "compact" });
  for (let tick = 0; tick <= top; tick += top / unit < 2 ? unit / 2 : top / unit < 5 ? unit : 2 * unit) {
    add("line", { x1: left, x2: "100%", y1: y(tick), y2: y(tick), stroke: "var(--line)" });
    add("text", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, compact.format(tick));
  }
  weeks.forEach(([week, median, low, high, sampled], at) => {
    const x = left + step * (at + 0.5);
    const fill = sampled ? "var(--sky)" : "var(--orange)";
    add("rect", { x: x - 0.4 * step, width: 0.8 * step, y: y(median), height: bottom - y(median), fill });
    add("line", { x1: x, x2: x, y1: y(low), y2: y(high), stroke: "black" });
    if (at % Math.ceil(24 / step) === 0) add("text", { x, y: bottom + 15, "text-anchor": "middle" }, week);
  });
  add("text", { x: "55%", y: bottom + 34, "text-anchor": "middle" }, "Week of the year");
  add("text", { transform: `translate(12 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, "Outmigrants (fish)");
}

for (const header of document.querySelectorAll(".sortable th")) header.onclick = () => sortTable(header);
byId("site").append(...places.map((place, at) => new Option(place.name, at)));
byId("site").onchange = showSite;
if (withSeasons.length) {
  byId("season-site").append(...withSeasons.map((place) => new Option(place.name, place.keys[0])));
  byId("season-site").onchange = listYears;
  byId("season-year").onchange = window.onresize = drawSeason;
  listYears();
}
byId("contents").lastElementChild.onclick = () => (byId("contents").open = false);

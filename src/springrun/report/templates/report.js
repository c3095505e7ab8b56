const { places, seasons } = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const withSeasons = places.filter((place) => Object.hasOwn(seasons, place.keys[0]));
const summaryAlone = byId("printed").textContent;

function sortTable(header) {
  const ascending = header.getAttribute("aria-sort") !== "ascending";
  const body = header.closest("table").tBodies[0];
  const text = (row) => row.cells[header.cellIndex].dataset.key ?? row.cells[header.cellIndex].textContent;
  const number = (cell) => Number(cell.replaceAll(",", ""));
  const compare = header.classList.contains("n") ? (a, b) => number(a) - number(b) : (a, b) => a.localeCompare(b, "en", { numeric: true });
  const emptyLast = (a, b) => !text(a) - !text(b);
  body.append(...[...body.rows].sort((a, b) => emptyLast(a, b) || (ascending ? 1 : -1) * compare(text(a), text(b))));
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

// The page shows what its address says, so that a choice survives Back, a reload and being sent as a link.
function showAddress() {
  const wanted = new URLSearchParams(location.search);
  show(wanted.get("site"), wanted.get("year"));
}

function choose(site, year) {
  const address = new URL(location.href);
  address.search = new URLSearchParams(Object.entries({ site, year }).filter(([, value]) => value));
  try {
    history.pushState(null, "", address);
  } catch {
    // A mail program's preview may forbid it.
  }
  show(site, year);
}

function show(site, year) {
  const place = places.find((own) => own.keys[0] === site);
  byId("site").value = place ? site : "";
  if (place || document.body.classList.contains("one-site")) showSite(place);
  if (byId("explorer")) showSeason(place, year);
}

function showSite(place) {
  for (const item of document.querySelectorAll("[data-site]")) {
    const sites = item.tagName === "LI" ? item.dataset.site.split("|") : [item.dataset.site];
    item.hidden = Boolean(place && item.dataset.site) && !sites.some((site) => place.keys.includes(site));
    if (item.classList.contains("site-figures")) item.open = Boolean(place);
  }
  for (const list of document.querySelectorAll("details.lines")) {
    const count = list.querySelectorAll("li:not([hidden])").length;
    list.querySelector("summary span").textContent = count;
    list.hidden = !count;
  }
  for (const note of document.querySelectorAll(".no-rows")) {
    const table = note.previousElementSibling;
    table.hidden = !table.querySelector("tbody tr:not([hidden])");
    note.hidden = !table.hidden;
    note.textContent = place ? `This table has no rows for ${place.name}.` : "";
  }
  document.body.classList.toggle("one-site", Boolean(place));
  byId("printed").textContent = place ? `The summary, and then each section for ${place.name} alone.` : summaryAlone;
}

function showSeason(place, year) {
  const years = withSeasons.includes(place) ? Object.keys(seasons[place.keys[0]]).reverse() : [];
  byId("season-site").value = place ? place.keys[0] : "";
  byId("season-year").replaceChildren(...years.map((own) => new Option(own, own, false, own === year)));
  byId("explorer").classList.toggle("empty", !years.length);
  byId("season-summary").textContent = place
    ? `${place.name} has no season with enough catch for an estimate.`
    : "Choose a site to see its seasons, week by week.";
  drawSeason();
}

function listWeeks(weeks) {
  const rows = weeks.map(([week, median, low, high, , caught, released, recaptured, percent]) => {
    const row = document.createElement("tr");
    for (const value of [week, caught, released, recaptured, percent, ...[median, low, high].map(Math.round)]) {
      Object.assign(row.insertCell(), { className: "n", textContent: value?.toLocaleString("en") ?? "" });
    }
    return row;
  });
  byId("season-numbers").querySelector("tbody").replaceChildren(...rows);
}

function drawSeason() {
  if (!byId("season-year").value) return;
  const { summary, weeks } = seasons[byId("season-site").value][byId("season-year").value];
  const chart = byId("season-chart");
  const add = (tag, attributes, text = "") => {
    const shape = chart.appendChild(document.createElementNS(chart.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
  };
  byId("season-summary").textContent = summary;
  listWeeks(weeks);
  chart.replaceChildren();
  chart.setAttribute("viewBox", `0 0 ${chart.clientWidth} 260`); // so that it fits a sheet of paper too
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
for (const picker of document.querySelectorAll("#site, #season-site")) {
  picker.append(...places.map((place) => new Option(place.name, place.keys[0])));
  picker.onchange = () => {
    const top = picker.getBoundingClientRect().top;
    choose(picker.value);
    scrollBy(0, picker.getBoundingClientRect().top - top); // rows above it have come or gone
  };
}
if (byId("explorer")) {
  byId("season-year").onchange = () => choose(byId("site").value, byId("season-year").value);
  window.onresize = drawSeason;
}
byId("contents").lastElementChild.addEventListener("click", () => byId("contents").removeAttribute("open"));
showAddress();
for (const event of ["pageshow", "popstate"]) window.addEventListener(event, showAddress);

// Paper cannot be unfolded, so a chosen site's tables are opened for it.
let folded = [];
window.addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll(".one-site main details:not([open])")];
  for (const item of folded) item.open = true;
});
window.addEventListener("afterprint", () => folded.forEach((item) => (item.open = false)));

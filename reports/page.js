// Makes a report interactive. Without it, and in print, the page shows still pictures and plain tables.
"use strict";

const SHOWN_ROWS = 200;
const MOST_MARKERS = 3000;
const SHADES = 32;
const SCALES = {
  voltage: [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]],
  weakness: [[250, 220, 170], [230, 159, 0], [190, 85, 5], [123, 18, 9]],
};
const RED = "#c0392b";
const LOADINGS = [[0, "under 50%", "#9ecae1", 1], [50, "50 to 80%", "#0072b2", 1.5], [80, "80 to 100%", "#e69f00", 2.5], [100, "over 100%", RED, 3.5]];
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };

async function unpacked(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function added(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function draw(place, data, layout) {
  const axis = own => ({ automargin: true, zeroline: false, gridcolor: "#e8e8e8", exponentformat: "power", hoverformat: ".6~g", minexponent: 6, ...own });
  const legend = place.clientWidth < 620 ? { orientation: "h", y: 1.02, yanchor: "bottom" } : {};
  const look = { margin: { l: 55, r: 10, t: 28, b: 45 }, font: { family: "system-ui, sans-serif", size: 12 }, hovermode: "closest", hoverlabel: { namelength: -1 } };
  return Plotly.react(place, data, { ...look, legend, ...layout, xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis) }, CONFIG);
}

// Tables

function numberIn(text) {
  const number = parseFloat(text.replace(/,(?=\d{3})/g, "").replace("∞", "Infinity"));
  return Number.isNaN(number) ? text : number;
}

function compared(first, second) {
  if (typeof first === "number" && typeof second === "number") return first - second;
  return typeof first === typeof second ? first.localeCompare(second, "en", { numeric: true }) : typeof first === "number" ? -1 : 1;
}

// `rows` each have `values` to sort by and `text` to filter by. `show` gets those to show, in order.
function sortAndFilter(section, rows, show) {
  const headers = [...section.querySelectorAll("thead th")];
  const filter = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows" });
  const isEmpty = value => value === null || value === "–" || value === "";
  let sorted = rows;
  const refresh = () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    show(sorted.filter(row => words.every(word => row.text().includes(word))));
  };
  if (rows.length > 5) section.prepend(filter);
  filter.oninput = refresh;
  headers.forEach((header, column) => {
    header.tabIndex = 0;
    header.onkeydown = event => event.key === "Enter" && header.click();
    header.onclick = () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      headers.forEach(other => (other.ariaSort = null));
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      sorted = [...rows].sort(({ values: { [column]: a } }, { values: { [column]: b } }) =>
        isEmpty(a) || isEmpty(b) ? isEmpty(a) - isEmpty(b) : sign * compared(a, b));
      refresh();
    };
  });
  refresh();
}

function enliven(section) {
  const body = section.querySelector("tbody");
  const rows = [...body.rows].map(element => {
    const texts = [...element.cells].map(cell => cell.textContent);
    return { element, values: texts.map(numberIn), text: () => texts.join(" ").toLowerCase() };
  });
  sortAndFilter(section, rows, shown => body.replaceChildren(...shown.map(row => row.element)));
}

function fill(section, { keys, headings, columns }) {
  const table = added(added(section, "div", { className: "wide" }), "table");
  const classes = columns.map(column => (column.some(value => typeof value === "string") ? "words" : ""));
  const head = added(added(table, "thead"), "tr");
  headings.forEach((heading, k) => added(head, "th", { textContent: heading, title: keys[k], className: classes[k] }));
  const body = added(table, "tbody");
  const count = added(section, "p", { className: "cut" });
  const spelled = value => (value === null ? "–" : typeof value === "boolean" ? (value ? "yes" : "no") : String(value));
  const rows = columns[0].map((_, row) => {
    const values = columns.map(column => (typeof column[row] === "boolean" ? spelled(column[row]) : column[row]));
    let text;
    return { values, text: () => (text ??= values.map(spelled).join(" ").toLowerCase()) };
  });
  sortAndFilter(section, rows, shown => {
    body.replaceChildren();
    for (const row of shown.slice(0, SHOWN_ROWS)) {
      const line = added(body, "tr");
      row.values.forEach((value, k) => added(line, "td", { textContent: spelled(value), className: classes[k] }));
    }
    count.textContent = `${Math.min(shown.length, SHOWN_ROWS)} of ${shown.length.toLocaleString("en")} rows. Sort or filter for others.`;
    count.hidden = shown.length <= SHOWN_ROWS;
  });
}

// The network

function choice(parent, label, options, onchange) {
  const select = added(added(parent, "label", { textContent: `${label} ` }), "select", { onchange });
  options.forEach(([value, textContent]) => added(select, "option", { value, textContent }));
  return select;
}

// The colour at a share of the way along a scale, in one of a few shades.
function shade(scale, share) {
  const place = (Math.round(share * SHADES) / SHADES) * (scale.length - 1);
  const [from, to] = [scale[Math.floor(place)], scale[Math.ceil(place)]];
  return `rgb(${from.map((part, k) => Math.round(part + (to[k] - part) * (place % 1)))})`;
}

async function drawNetwork(figure, grid) {
  const bar = added(figure, "div", { className: "choices" });
  const place = added(figure, "div", { className: "live map" });
  const curve = added(figure, "div", { className: "live curve", hidden: true });
  const count = grid.x.length;
  // A browser is slow with thousands of elements, so all lines of one look are a single path.
  const at = bus => `${grid.x[bus]},${grid.y[bus]}`;
  const lines = (ends, color, width, name) =>
    ({ type: "path", path: ends.map(([start, end]) => `M${at(start)}L${at(end)}`).join(""), line: { color, width }, layer: "below", name, showlegend: !!name });
  const unseen = { mode: "lines", line: { width: 0 }, hoverinfo: "text", showlegend: false };
  const marks = (items, name = "", marker = {}) =>
    ({ x: items.map(one => one.at[0]), y: items.map(one => one.at[1]), text: items.map(one => one.label), mode: "markers", hoverinfo: "text", name, marker, showlegend: true });
  const loaded = grid.loading.flatMap((loading, k) => (loading === null ? [] : [k]));

  function byLoading() {
    const level = k => LOADINGS.findLastIndex(([least]) => grid.loading[k] >= least);
    const heavy = loaded.filter(k => grid.loading[k] >= (loaded.length > 3000 ? 50 : 0));
    const middle = (k, axis) => (grid[axis][grid.ends[k][0]] + grid[axis][grid.ends[k][1]]) / 2;
    const labels = heavy.map(k => ({ at: [middle(k, "x"), middle(k, "y")], label: `${grid.branches[k]}: ${grid.loading[k]}%` }));
    return {
      shapes: LOADINGS.map(([, name, color, width], own) => lines(loaded.filter(k => level(k) === own).map(k => grid.ends[k]), color, width, name)),
      traces: [{ ...marks(labels), ...unseen }],
    };
  }

  function buses(by) {
    const kind = by === "weakness" ? by : "voltage";
    const values = grid[kind];
    const title = by === "weakness" ? "Margin lost per MVAr" : "Voltage (p.u.)";
    const size = Math.max(3, Math.min(13, 170 / Math.sqrt(count))) / (by === "loading" ? 2 : 1);
    const known = values.filter(value => value !== null);
    const [cmin, cmax] = [Math.min, Math.max].map(pick => known.reduce((a, b) => pick(a, b), known[0] ?? 1));
    const colorscale = SCALES[kind].map((rgb, k, all) => [k / (all.length - 1), `rgb(${rgb})`]);
    const colorbar = { title: { text: title, side: "right" }, thickness: 12, exponentformat: "none" };
    const marker = by === "loading" ? { size, color: "#777" } : { size, color: values, colorscale, cmin, cmax, colorbar };
    const text = grid.buses.map((name, k) => `${name}<br>${title}: ${values[k] ?? "none"}`);
    const points = { x: grid.x, y: grid.y, text, mode: "markers", hoverinfo: "text", showlegend: false };
    if (count <= MOST_MARKERS) return { shapes: [], traces: [{ ...points, marker }] };

    // On a large grid, a bus is a line of no length with round ends.
    const groups = new Map();
    values.forEach((value, k) => {
      const color = by === "loading" || value === null ? "#777" : shade(SCALES[kind], (value - cmin) / (cmax - cmin || 1));
      (groups.get(color) ?? groups.set(color, []).get(color)).push([k, k]);
    });
    const key = { ...points, x: [null], y: [null], marker: by === "loading" ? marker : { ...marker, color: [cmin] } };
    return { shapes: [...groups].map(([color, ends]) => lines(ends, color, size)), traces: [{ ...points, ...unseen }, key] };
  }

  function redraw() {
    const outage = grid.outages[outages?.value];
    const layers = [...(colours.value === "loading" ? [byLoading()] : []), buses(colours.value)];
    const traces = layers.flatMap(layer => layer.traces);
    const shapes = [lines(grid.ends, "#c4c4c4", 0.8), ...layers.flatMap(layer => layer.shapes), lines(outage?.ends ?? [], RED, 4)].filter(shape => shape.path);
    if (grid.moved.length) traces.push(marks(grid.moved, grid.moved_as, { symbol: "diamond-open", color: "#009e73", size: 13, line: { width: 1.5 } }));
    const sizes = grid.outages.map(one => (one === outage ? 19 : 10));
    if (sizes.length) traces.push({ ...marks(grid.outages, "worst outages", { symbol: "x", color: RED, size: sizes, opacity: 1 }), meta: "outages" });
    const legend = { orientation: "h", y: 0, yanchor: "top" };
    const drawn = draw(place, traces, { xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" }, shapes, showlegend: true, legend, margin: { l: 0, r: 0, t: 28, b: 10 }, uirevision: 1 });
    curve.hidden = !outage?.curves.length;
    if (!curve.hidden) {
      const present = { type: "line", x0: 1, x1: 1, y0: 0, y1: 1, yref: "paper", line: { color: "#777", dash: "dot", width: 1.5 }, name: "present load", showlegend: true };
      const titles = { title: { text: `PV curves after ${outage.label}`, font: { size: 13 } }, xaxis: { title: { text: "Load factor" } }, yaxis: { title: { text: "Voltage (p.u.)" } } };
      draw(curve, outage.curves.map(one => ({ ...one, mode: "lines" })), { ...titles, shapes: [present] });
    }
    return drawn;
  }

  const kinds = [["voltage", true], ["weakness", grid.weakness], ["loading", loaded.length]].filter(([, has]) => has);
  const colours = choice(bar, "Colour by", kinds.map(([kind]) => [kind, kind]), redraw);
  const outages = grid.outages.length ? choice(bar, "Outage", grid.outages.map((one, k) => [k, one.text]), redraw) : null;
  await redraw();
  place.on("plotly_click", ({ points: [point] }) => {
    if (point.data.meta !== "outages") return;
    outages.value = point.pointIndex;
    redraw();
  });
}

async function main() {
  const [library, payload] = await Promise.all([unpacked("plotly"), unpacked("payload").then(JSON.parse)]);
  document.querySelectorAll(".table").forEach(enliven);
  for (const details of document.querySelectorAll("details[data-table]")) {
    details.addEventListener("toggle", () => fill(added(details, "div"), payload.tables[details.dataset.table]), { once: true });
  }
  added(document.head, "script", { textContent: library });
  for (const figure of document.querySelectorAll("figure")) {
    const own = payload.figures[figure.dataset.plot];
    if (own) await draw(added(figure, "div", { className: "live" }), own.data, own.layout);
    else if (figure.dataset.plot === "network" && payload.network) await drawNetwork(figure, payload.network);
    else continue;
    figure.classList.add("is-live");
    await new Promise(resolve => setTimeout(resolve));
  }
  document.body.dataset.ready = "true";
}

main();

// Draws each figure that the server has written into the page. Charts with the same `meta` share their time axis.
"use strict";
const TOUCH = matchMedia("(pointer: coarse)").matches; // where a drag must scroll the page
const zooms = new Map(); // by group, the range that a person chose
const plots = (group) => [...document.querySelectorAll(".js-plotly-plot")].filter((plot) => plot.layout.meta === group);
const seconds = (text) => Date.parse(`${text.replace(" ", "T")}${"T00:00".slice(text.length - 10)}Z`) / 1000; // Plotly drops zeros
const stamp = (time) => new Date(1000 * time).toISOString().slice(0, 19);

function drawCharts() {
  for (const plot of document.querySelectorAll("[data-figure]:not(.js-plotly-plot)")) {
    if (plot.offsetParent) draw(plot);
  }
}

function draw(plot) {
  const { data, layout } = JSON.parse(plot.dataset.figure);
  const axis = { gridcolor: "#e1e6eb", zerolinecolor: "#c3ccd4", automargin: true };
  plot.whole = layout.xaxis.range;
  const look = {
    margin: { l: 42, r: 8, t: 20, b: 24 },
    font: { family: "system-ui, sans-serif", size: 11, color: "#586673" },
    hovermode: "x unified",
    dragmode: TOUCH ? false : "zoom",
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    paper_bgcolor: "#fff",
    ...layout,
    xaxis: { ...axis, ...layout.xaxis, ...(zooms.has(layout.meta) && { range: [...zooms.get(layout.meta)] }) },
    yaxis: { ...axis, ...layout.yaxis },
  };
  Plotly.newPlot(plot, data, structuredClone(look), {
    responsive: true,
    displaylogo: false,
    doubleClick: false,
    showTips: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d"]],
    toImageButtonOptions: { filename: "moorwatch", scale: 2 },
  });
  if (!layout.meta) {
    plot.on("plotly_doubleclick", () => Plotly.react(plot, data, structuredClone(look)));
    return;
  }
  plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && zoom(layout.meta, plot.layout.xaxis.range));
  plot.on("plotly_doubleclick", () => zoom(layout.meta, null));
  if (layout.meta === "history") plot.on("plotly_click", (click) => chooseWindow(seconds(click.points[0].x)));
}

function zoom(group, range) {
  if (range) zooms.set(group, [...range]);
  else zooms.delete(group);
  for (const plot of plots(group)) {
    const shown = range ?? plot.whole;
    Plotly.relayout(plot, shown ? { "xaxis.range": [...shown] } : { "xaxis.autorange": true });
  }
}

// The same by buttons, for a keyboard or a phone.
function steer(how) {
  const [plot] = plots("history");
  const [since, until] = plot.layout.xaxis.range.map(seconds);
  const quarter = (until - since) / 4;
  const moves = { in: [1, -1], out: [-2, 2], earlier: [-2, -2], later: [2, 2] };
  if (how === "load") {
    showPeriod(stamp(since), stamp(until));
  } else if (how === "save") {
    saveTable();
  } else {
    zoom("history", moves[how] && [since, until].map((time, end) => stamp(time + moves[how][end] * quarter)));
  }
}

// One row for each step, and a column for each line or set of dots.
function saveTable() {
  const columns = plots("history").flatMap((plot) =>
    plot.data.filter((trace) => !trace.base).map((trace) => ({ ...trace, name: `${plot.dataset.title}: ${trace.name}` })),
  );
  const quoted = (text) => `"${text.replace(/^[=+\-@]/, "'$&").replaceAll('"', '""').replaceAll(";", ",")}"`;
  const rows = columns[0].y.map((_, step) =>
    [`${stamp(seconds(columns[0].x0) + (step * columns[0].dx) / 1000)}Z`, ...columns.map((each) => each.y[step] ?? "")].join(","),
  );
  const text = [["time", ...columns.map((each) => quoted(each.name))].join(","), ...rows, ""].join("\n");
  const anchor = Object.assign(document.createElement("a"), { download: "moorwatch.csv" });
  anchor.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  anchor.click();
}

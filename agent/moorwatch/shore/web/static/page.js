// The server writes everything. This fetches the page again, and swaps the parts that have changed.
const REFRESH_MS = 15000;
const PATIENCE_MS = 12000; // shorter, or each wait would be superseded before it failed
const live = "live" in document.body.dataset;
const parts = (page) => [...page.querySelectorAll("#page > header, main > *")];
const controls = () => [...document.querySelectorAll("#page :is(a, button, select, input, textarea, summary):not(.plot *)")];
const fieldKey = (field) => `${field.form.getAttribute("id")} ${field.name}`; // `form.id` would be a field
const written = new WeakMap(parts(document).map((part) => [part, part.outerHTML])); // before any chart is drawn
const typed = new Map();
let lastAsked = 0;

async function refresh() {
  const asked = ++lastAsked;
  let fresh = null;
  try {
    const address = location.origin + location.pathname + location.search;
    const answer = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (answer.ok) fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  } catch {
    // Shown below, as a lost server.
  }
  if (asked !== lastAsked) return;
  const page = fresh?.getElementById("page");
  document.getElementById("stale").hidden = Boolean(page);
  if (page) swap(fresh);
}

function swap(fresh) {
  const focused = document.activeElement;
  const place = controls().indexOf(focused);
  const old = new Map(parts(document).map((part) => [written.get(part), part]));
  const wanted = parts(fresh).map((part) => {
    const text = part.outerHTML;
    const kept = old.get(text);
    old.delete(text);
    if (!kept) written.set(part, text);
    return kept ?? part;
  });
  for (const part of parts(document).filter((each) => !wanted.includes(each))) {
    for (const plot of part.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    part.remove();
  }
  const [header, ...sections] = wanted;
  if (!header.isConnected || header.ownerDocument !== document) document.getElementById("page").prepend(header);
  const main = document.querySelector("main");
  sections.forEach((part, at) => main.children[at] === part || main.insertBefore(part, main.children[at] ?? null));
  document.title = fresh.title;
  for (const field of document.querySelectorAll("form :is(input, select, textarea)")) {
    if (typed.has(fieldKey(field)) && field.value !== typed.get(fieldKey(field))) field.value = typed.get(fieldKey(field));
  }
  if (!focused.isConnected) controls()[place]?.focus({ preventScroll: true });
  drawCharts();
}

function go(query) {
  history.pushState(null, "", `?${query}`);
  typed.delete("choose window");
  return refresh();
}

function showPeriod(since, until) {
  const id = new URLSearchParams(location.search).get("id");
  location.assign(`asset?${new URLSearchParams({ id, since, until })}#damage`);
}

// A file holds some windows, and shows the nearest.
function showHeld(time) {
  const list = document.querySelector("#window select");
  const distance = (option) => Math.abs(Number(option.value) + 900 - time);
  list.value = [...list.options].reduce((best, each) => (distance(each) < distance(best) ? each : best)).value;
  for (const part of document.querySelectorAll("[data-window]")) part.hidden = part.dataset.window !== list.value;
  drawCharts();
}

function chooseWindow(time) {
  if (!document.getElementById("window")) return;
  if (!live) return showHeld(time);
  const query = new URLSearchParams(location.search);
  query.set("window", `${stamp(time)}Z`);
  go(query);
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-swap]");
  const button = event.target.closest("[data-steer]");
  if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    if (link.closest("[aria-label=Period]")) zooms.clear();
    go(new URLSearchParams(link.search));
  } else if (button) {
    steer(button.dataset.steer);
  }
});
document.addEventListener("submit", (event) => {
  if (event.target.getAttribute("id") !== "choose") return;
  event.preventDefault();
  go(new URLSearchParams(new FormData(event.target)));
});
document.addEventListener("input", (event) => {
  if (event.target.form) typed.set(fieldKey(event.target), event.target.value);
  else if (event.target.matches("#window select")) showHeld(Number(event.target.value) + 900);
});
if (window.Plotly) drawCharts();
if ("refreshes" in document.body.dataset) {
  setInterval(refresh, REFRESH_MS);
  addEventListener("popstate", refresh);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
}

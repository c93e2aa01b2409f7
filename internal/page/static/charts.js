// A pool's charts, and the cursor that they share.

import { byId, html, svg, update } from "./dom.js";
import { inLocalTime, moment, number } from "./format.js";
import { plot, timeAt } from "./plot.js";

// Signals share a chart only if they share a unit.
const groups = [
  { title: "Items a second", names: ["items_in", "items_out"], colors: ["teal", "rose"] },
  { title: "Items", names: ["backlog", "inflight"], colors: ["violet", "amber"] },
];
const mostCharts = 13;

let shown = null;
let cursorAt = null;

const valueOf = (name) => (point) => (Object.hasOwn(point.values, name) ? point.values[name] : undefined);

function workersChart(pool) {
  const [ready, pending] = [valueOf("ready"), valueOf("pending")];
  // A point's two peaks may be the same workers, first pending and then ready, so their sum stops at desired.
  const stacked = (point) =>
    (ready(point) === undefined ? undefined : Math.max(ready(point), Math.min(ready(point) + pending(point), point.desired)));
  const series = [{ name: "desired", color: "blue", value: (point) => point.desired, live: pool.desired }];
  if (pool.observed || shown.history.points.some(ready)) {
    series.push(
      { name: "ready", color: "green", fill: "solid", value: ready, live: pool.ready },
      { name: "pending", color: "amber", fill: "solid", value: pending, top: stacked, floor: ready, live: pool.pending });
  }
  return { title: "Workers", workers: true, max: pool.max, series };
}

function loadCharts(pool) {
  const all = Object.keys(pool.signals ?? {});
  const others = all.filter((name) => !groups.some((group) => group.names.includes(name)));
  return [...groups, ...others.map((name) => ({ title: name, names: [name], colors: ["teal"] }))]
    .map(({ title, names, colors }) => ({
      title,
      series: names
        .map((name, i) => ({ name, color: colors[i], fill: i === 0 && "area", value: valueOf(name), live: pool.signals?.[name] }))
        .filter(({ name }) => all.includes(name)),
    }))
    .filter((chart) => chart.series.length > 0);
}

function nearest(at) {
  const distance = (point) => Math.abs(point.at - at);
  return shown.history.points.reduce((best, point) => (best && distance(best) <= distance(point) ? best : point), null);
}

function caption(chart, cursor) {
  return [html("h2", {}, chart.title), chart.series.map((series) => {
    const value = (cursor ? series.value(cursor) : series.live) ?? null;
    return html("span", { class: `key ${series.color}` }, `${series.name} `, html("b", {}, value === null ? "no data" : number(value)));
  })];
}

function describe(cursor, { now, points, events }) {
  if (!cursor) return points.length > 0 ? "▲ grew, ▼ shrank. Point at a chart to read its values." : "Nothing is recorded yet.";
  const end = points[points.indexOf(cursor) + 1]?.at ?? Infinity;
  const event = events.find(({ at }) => at >= cursor.at && at < end);
  return moment(cursor.at, now) + (event ? `: ${inLocalTime(event.why, now)}` : "");
}

function draw() {
  if (!shown) return;
  const { pool, history } = shown;
  const cursor = cursorAt === null ? null : nearest(cursorAt);
  const charts = [workersChart(pool), ...loadCharts(pool)].slice(0, mostCharts);
  const container = byId("charts");
  // The figures are laid out first, since a plot is drawn to its size in pixels.
  if (container.children.length !== charts.length) {
    update(container, charts.map(() => html("figure", {}, html("figcaption"), svg("svg", { role: "img" }))));
  }
  charts.forEach((chart, i) => {
    const [head, picture] = container.children[i].children;
    update(head, caption(chart, cursor));
    picture.setAttribute("aria-label", `${chart.title} over time`);
    const size = picture.getBoundingClientRect();
    if (size.width > 0) update(picture, plot(chart, history, size, cursor));
  });
  update(byId("moment"), describe(cursor, history));
}

function moveCursor(at) {
  cursorAt = at;
  draw();
}

export function showCharts(pool, history) {
  shown = { pool, history };
  draw();
}

export function listenForCursor() {
  const container = byId("charts");
  const follow = (event) => {
    const box = event.target.closest("svg")?.getBoundingClientRect();
    moveCursor(box ? timeAt(event.clientX - box.left, box.width, shown.history) : null);
  };
  container.addEventListener("pointermove", follow);
  container.addEventListener("pointerdown", follow);
  container.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && moveCursor(null));
  container.addEventListener("blur", () => moveCursor(null));
  container.addEventListener("keydown", (event) => {
    const { points } = shown.history;
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.key === "Escape") moveCursor(null);
    if (!step || event.altKey) return;
    event.preventDefault();
    const index = cursorAt === null ? points.length : points.indexOf(nearest(cursorAt));
    moveCursor(points[Math.max(0, index + step)]?.at ?? null);
  });
  window.addEventListener("resize", draw);
}

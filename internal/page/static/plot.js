// Draws one chart as SVG.

import { svg } from "./dom.js";
import { clock, short } from "./format.js";

const margin = { top: 18, right: 4, bottom: 20, left: 36 };
const timeSteps = [5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];

// Returns the time that lies at an offset from the chart's left edge.
export function timeAt(offset, width, { from, now }) {
  return from + ((offset - margin.left) / (width - margin.left - margin.right)) * (now - from);
}

// Returns round values from 0 to the highest or just above it.
function levels(highest, wanted, whole) {
  const rough = Math.min(Math.max((highest || 1) / wanted, whole ? 1 : 1e-9), 1e300);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((multiple) => multiple * power >= rough) * power;
  return Array.from({ length: Math.min(Math.ceil((highest || 1) / step), wanted) + 1 }, (_, i) => i * step);
}

function timeLabels({ from, now }, width, x, y) {
  const step = timeSteps.find((seconds) => (now - from) / seconds <= width / 90) ?? timeSteps.at(-1);
  const zone = new Date(now * 1000).getTimezoneOffset() * 60;
  const labels = [];
  for (let at = Math.ceil((from - zone) / step) * step + zone; x(at) < width - 24 && at <= now; at += step) {
    labels.push(svg("text", { x: x(at), y, "text-anchor": "middle" }, clock(at).slice(0, step < 60 ? 8 : 5)));
  }
  return labels;
}

// Splits a series where it is missing, since no data is not zero. The last value lasts until now.
function runs(history, value) {
  const found = [[]];
  for (const point of history.points) {
    const v = value(point);
    if (v !== undefined) found.at(-1).push([point.at, v]);
    else if (found.at(-1).length > 0) found.push([]);
  }
  const last = found.at(-1);
  if (last.length > 0) last.push([history.now, last.at(-1)[1]]);
  return found.filter((run) => run.length > 0);
}

function shapes(series, history, stepped, x, y) {
  // A tick that comes just after a push repeats its value, which would make a slope look like stairs.
  const echo = ([at, v], i, run) => v === run[i - 1][1] && v !== run[i - 2]?.[1] && at - run[i - 1][0] < 1;
  const fresh = (point, i, run) => i === 0 || i === run.length - 1 || !echo(point, i, run);
  const trace = (run) =>
    (stepped ? run.map(([at, v]) => `H${x(at)}V${y(v)}`) : run.filter(fresh).map(([at, v]) => `L${x(at)} ${y(v)}`)).join("");
  const start = ([[at, v]]) => `M${x(at)} ${y(v)}`;
  const tops = runs(history, series.top ?? series.value);
  const floors = series.floor && runs(history, series.floor);
  // A band runs back along its floor, where a step's corner comes first.
  const back = (run, i) => floors?.[i].toReversed().map(([at, v]) => `V${y(v)}H${x(at)}`).join("") ?? `V${y(0)}H${x(run[0][0])}`;
  return svg("g", { class: series.color },
    series.fill && svg("path", { class: series.fill, d: tops.map((run, i) => `${start(run)}${trace(run)}${back(run, i)}Z`).join("") }),
    series.fill !== "solid" && svg("path", { class: "line", d: tops.map((run) => start(run) + trace(run)).join("") }));
}

function marks(history, x, y) {
  return history.points.map((point, i) => {
    const above = y(Math.max(point.desired, history.points[i - 1]?.desired ?? 0));
    const triangle = (color, lift, tip) => svg("path", { class: `mark ${color}`, d: `M${x(point.at) - 4} ${above - lift}h8l-4 ${tip}z` });
    return [point.up && triangle("blue", 4, -7), point.down && triangle("violet", 11, 7)];
  });
}

// A chart has series, and one of workers has steps, the decisions and the pool's max.
export function plot(chart, history, { width, height }, cursor) {
  const values = chart.series.flatMap((series) => history.points.map((point) => (series.top ?? series.value)(point) ?? 0));
  const grid = levels(Math.max(0, ...values), height > 150 ? 5 : 3, chart.workers);
  const [right, bottom] = [width - margin.right, height - margin.bottom];
  const round = (pixels) => Math.round(pixels * 10) / 10;
  const x = (at) => round(margin.left + ((at - history.from) / (history.now - history.from || 1)) * (right - margin.left));
  const y = (value) => round(bottom - Math.min(value / grid.at(-1), 1) * (bottom - margin.top));
  const across = (value, kind) => svg("path", { class: kind, d: `M${margin.left} ${Math.round(y(value)) + 0.5}H${right}` });
  return [
    svg("g", {}, grid.map((value) => [
      across(value, "grid"), svg("text", { x: margin.left - 8, y: y(value) + 4, "text-anchor": "end" }, short(value)),
    ])),
    svg("g", {}, timeLabels(history, width, x, height - 3)),
    chart.series.toReversed().map((series) => shapes(series, history, chart.workers, x, y)),
    chart.workers && svg("g", {}, marks(history, x, y)),
    chart.max <= grid.at(-1) && [across(chart.max, "limit"), svg("text", { x: right, y: y(chart.max) - 5, "text-anchor": "end" }, "max")],
    cursor && svg("path", { class: "cursor", d: `M${x(cursor.at)} ${margin.top - 8}V${bottom}` }),
  ];
}

// The cards below the charts.

import { byId, html, update } from "./dom.js";
import { count, duration, inLocalTime, moment, number, upcoming } from "./format.js";

const mostMoves = 8;

const card = (title, ...content) => html("section", { class: "card" }, html("h2", {}, title), content);
const row = (...cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell)));
const table = (headings, rows) =>
  html("table", {}, html("thead", {}, html("tr", {}, headings.map((heading) => html("th", {}, heading)))), html("tbody", {}, rows));
const figures = (pairs) =>
  html("dl", { class: "figures" }, pairs.map(([label, value]) => html("div", {}, html("dt", {}, label), html("dd", {}, value))));

function providerRows(provider, now) {
  const note = (tone, text) => html("tr", {}, html("td", { colspan: 6, class: tone }, text));
  const { desired, ready, pending, draining, cap, short } = provider;
  const problems = new Set([short, provider.error, provider.trouble].filter(Boolean));
  return [
    row(provider.id, ...[desired, ready, pending, draining].map(number), cap === null ? "none" : number(cap)),
    [...problems].map((problem) => note("bad", problem === short ? `Short: ${problem}` : problem)),
    provider.not_now && note("warn", `Not now: ${provider.not_now}`),
    provider.retry_at && note("muted", `Next try at ${upcoming(provider.retry_at, now)}`),
  ];
}

function providers(pool, now) {
  return pool.providers.length > 0 && card("Providers, in the order they fill",
    table(["provider", "desired", "ready", "pending", "draining", "cap"], pool.providers.map((provider) => providerRows(provider, now))));
}

function learned({ learned }) {
  if (!learned) return null;
  const obstacles = {
    max: "The load needs more workers than the pool may have.",
    startup: "The backlog is due before new workers can start.",
    downstream: `More workers did not raise the throughput past ${number(learned.throughput_limit ?? 0)} items a second. Look downstream.`,
  };
  const startup = learned.startup_seconds < 10 ? `${learned.startup_seconds.toFixed(1)} s` : duration(learned.startup_seconds);
  return card("What the policy has learned",
    figures([
      ["a worker does", learned.worker_speed ? `${number(learned.worker_speed)} items/s` : "not seen yet"],
      ["and starts in", learned.startup_seconds ? startup : "not seen yet"],
      ["load forecast", `${number(learned.forecast)} items/s`],
      ["headroom", `${number(Math.round(learned.headroom * 100))}%`],
    ]),
    learned.obstacle && html("p", { class: "warn" }, `The goal is out of reach. ${obstacles[learned.obstacle] ?? learned.obstacle}`));
}

function capabilities(pool) {
  const [desired, backlog] = [pool.desired_by_capability, pool.signals_by_capability?.backlog].map((bySet) => new Map(Object.entries(bySet ?? {})));
  const sets = [...new Set([...desired.keys(), ...(pool.unservable ?? [])])].sort();
  return sets.length > 0 && card("Capability sets", table(["set", "backlog", "desired"], sets.map((set) =>
    row(set || "(none)", number(backlog.get(set) ?? 0),
      pool.unservable?.includes(set) ? html("span", { class: "bad" }, "no provider") : number(desired.get(set))))));
}

function shards({ shards }) {
  if (!shards) return null;
  const moves = shards.moves ?? [];
  return card("Shards",
    html("p", { class: "muted" },
      `${count(shards.slots, "slot")} on ${count(shards.workers?.length ?? 0, "worker")}, ${shards.settled ? "settled" : "not settled"}, at epoch ${shards.epoch}.`),
    figures([["moving", moves.length], ["unowned", shards.unowned], ["moved", shards.totals.moved], ["failed moves", shards.totals.failed]]
      .map(([label, value]) => [label, number(value)])),
    moves.length > 0 && table(["from → to", "slot", "step"],
      moves.slice(0, mostMoves).map((move) => row(`${move.from || "nobody"} → ${move.to || "nobody"}`, move.slot, move.step))),
    moves.length > mostMoves && html("p", { class: "muted" }, `and ${number(moves.length - mostMoves)} more`));
}

function decision(event, now) {
  const size = number(event.desired);
  const [color, what] = { scale_up: ["blue", `▲ grew to ${size}`], scale_down: ["violet", `▼ shrank to ${size}`] }[event.reason] ??
    ["", `held: ${event.held_by.replace("_", " ")}`];
  return html("li", {}, html("time", { class: "muted" }, moment(event.at, now)), html("b", { class: color }, what), html("span", {}, inLocalTime(event.why, now)));
}

export function showDetails(pool, { now, events }) {
  update(byId("details"), providers(pool, now), learned(pool), capabilities(pool), shards(pool),
    card("Recent decisions", events.length > 0
      ? html("ul", { class: "events" }, events.map((event) => decision(event, now)))
      : html("p", { class: "muted" }, "No change of size and no hold is on record.")));
}

// Why a pool has its size, and what happens next.

import { byId, html, update } from "./dom.js";
import { count, duration, inLocalTime, number, upcoming } from "./format.js";

const modes = { providers: "scaled by its providers", keda: "scaled by KEDA", advise: "advice only" };

const restraints = {
  no_data: "Held for lack of data: nothing shrinks the pool until its signals are back",
  stabilization: "Held by the stabilization window",
  cooldown: "Held by the cooldown",
  min: "Held at its minimum",
  max: "Held at its maximum: the policy wants more workers than the pool may have",
};

function headline(pool) {
  const size = count(pool.desired, "worker");
  if (pool.override) return `${pool.override.paused ? "Paused" : "Pinned"} at ${size}`;
  if (!pool.decided_at) return "No decision yet";
  if (pool.reason === "scale_up") return `Growing to ${size}`;
  if (pool.reason === "scale_down") return `Shrinking to ${size}`;
  if (pool.observed && pool.ready < pool.desired) return `Waiting for ${number(pool.desired - pool.ready)} of ${size}`;
  return `${pool.held_by ? "Holding" : "Steady"} at ${size}`;
}

function outlook(pool, { now, events }) {
  if (pool.override) {
    const { until } = pool.override;
    return until ? `The policy takes over again at ${upcoming(until, now)}.` : "It stays so until someone resumes it.";
  }
  if (pool.held_by) {
    return `${restraints[pool.held_by] ?? `Held by ${pool.held_by}`}${pool.held_until ? ` until ${upcoming(pool.held_until, now)}` : ""}.`;
  }
  const change = events.find((event) => event.reason !== "hold");
  if (!change) return null;
  const when = now - change.at < 2 ? "just now" : `${duration(now - change.at)} ago`;
  return `The pool ${change.reason === "scale_up" ? "grew" : "shrank"} ${when}.`;
}

function health(pool) {
  if (pool.errors || pool.held_by === "no_data") return "trouble";
  return pool.override || pool.held_by === "max" || ["max", "downstream"].includes(pool.learned?.obstacle) ? "limited" : "fine";
}

function counts(pool) {
  const figure = (label, value) => html("div", {}, html("dd", {}, value), html("dt", {}, label));
  const seen = (value) => (pool.observed ? number(value) : "–");
  return html("dl", { class: "counts", title: !pool.observed && "The workers are not observed" },
    figure("desired", number(pool.desired)), figure("ready", seen(pool.ready)),
    figure("pending", seen(pool.pending)), figure("draining", seen(pool.draining)));
}

export function showVerdict(pool, history) {
  update(byId("name"), pool.name);
  const bounds = `${pool.min === pool.max ? "always" : `${number(pool.min)} to`} ${count(pool.max, "worker")}`;
  const problems = pool.errors ?? [];
  const facts = [`${pool.policy} policy`, bounds, modes[pool.mode], pool.dry_run && "dry run: nothing is changed"];
  update(byId("facts"), facts.filter(Boolean).join(" · "));
  update(byId("verdict"),
    html("div", { class: `card verdict ${health(pool)}` },
      html("div", {},
        html("h2", {}, headline(pool)),
        html("p", {}, inLocalTime(pool.why, history.now)),
        // The space keeps the line's height, so that the charts below do not jump.
        html("p", { class: "muted" }, outlook(pool, history) ?? "\u00a0")),
      counts(pool)),
    problems.length > 0 &&
      html("ul", { class: "notice", "aria-label": "Problems" }, problems.map((problem) => html("li", { class: "dot trouble" }, problem))));
}

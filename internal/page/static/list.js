// The list of pools.

import { byId, html, tell, update } from "./dom.js";
import { count, number } from "./format.js";

export const linkTo = (name) => `#/pools/${encodeURIComponent(name)}`;

function row(pool, current) {
  const size = pool.observed ? `${number(pool.ready)} / ${number(pool.desired)}` : number(pool.desired);
  return html("li", {},
    html("a", { href: linkTo(pool.name), "aria-current": pool.name === current && "page" },
      html("b", { class: `dot ${pool.health}`, title: pool.name }, pool.name),
      html("span", { class: "muted", title: pool.observed ? "ready / desired" : "desired" }, size),
      html("small", { class: { trouble: "bad", limited: "warn" }[pool.health] ?? "muted", title: pool.note }, pool.note)));
}

export function showList(list, current) {
  tell(byId("notice"), list.notice);
  const all = count(list.total, "pool");
  update(byId("tally"),
    html("span", {}, list.matching === list.total ? all : `${number(list.matching)} of ${all}`),
    list.trouble > 0 && html("span", { class: "dot trouble" }, `${number(list.trouble)} in trouble`),
    list.limited > 0 && html("span", { class: "dot limited" }, `${number(list.limited)} limited`));

  // The focus follows a pool whose place in the list changes.
  const links = () => [...byId("pools").querySelectorAll("a")];
  const focused = links().find((link) => link === document.activeElement)?.href;
  update(byId("pools"), list.pools.map((pool) => row(pool, current)));
  links().find((link) => link.href === focused)?.focus({ preventScroll: true });

  const hidden = list.matching - list.pools.length;
  tell(byId("more"), hidden > 0 && `Show more (${number(hidden)} left)`);
}

// "/" goes to the search, and the arrows move between it and the pools.
export function listenForListKeys() {
  document.addEventListener("keydown", (event) => {
    if (event.key === "/" && !event.ctrlKey && !event.metaKey && !event.target.matches("input, select")) {
      event.preventDefault();
      byId("search").focus();
    }
  });
  document.querySelector("nav").addEventListener("keydown", (event) => {
    const stops = [byId("search"), ...byId("pools").querySelectorAll("a")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && stops.includes(event.target)) {
      event.preventDefault();
      stops[stops.indexOf(event.target) + step]?.focus();
    } else if (event.key === "Enter" && event.target === stops[0]) {
      stops[1]?.click();
    }
  });
}

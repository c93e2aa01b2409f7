// Asks the controller for what is on show, over and over.

import { listenForActions, showActions } from "./actions.js";
import { get, poolPath, Refusal } from "./api.js";
import { listenForCursor, showCharts } from "./charts.js";
import { showDetails } from "./details.js";
import { byId, tell } from "./dom.js";
import { sentence } from "./format.js";
import { listenForListKeys, showList } from "./list.js";
import { listenForToken, showLive, showRefusal } from "./session.js";
import { showVerdict } from "./verdict.js";

const refreshMillis = 1000;
const rowsAtOnce = 100;

let limit = rowsAtOnce;
// With no pool chosen, the one that first led the list stays on show.
let first = null;
let round = 0;
let timer = 0;

function chosenPool() {
  try {
    return decodeURIComponent(location.hash.match(/^#\/pools\/(.+)/)?.[1] ?? "") || null;
  } catch {
    return null;
  }
}

// Returns a get that reuses its last answer for a while, for what costs the controller more.
function reusing() {
  let last = null;
  return async (path, query, millis) => {
    const key = JSON.stringify([path, query]);
    if (last?.key === key && performance.now() - last.at < millis) return last.answer;
    const answer = await get(path, query);
    last = { key, answer, at: performance.now() };
    return answer;
  };
}
const [getList, getHistory] = [reusing(), reusing()];

async function loadPool(name, eager) {
  const seconds = Number(byId("window").querySelector(":checked").value);
  try {
    const [pool, history] = await Promise.all([
      get(poolPath(name)),
      getHistory(poolPath(name, "/history"), { window: `${seconds}s` }, eager || seconds <= 3600 ? 0 : 5000),
    ]);
    return { pool, history };
  } catch (refusal) {
    if (refusal.status !== 404 && refusal.status !== 403) throw refusal;
    first = null;
    return { absence: sentence(refusal.message) };
  }
}

let poolCount = 0;

async function load(eager) {
  let access = await get("v1/rights", { pool: chosenPool() ?? first ?? "" });
  const general = access.rights.includes("read") ? access : await get("v1/rights");
  if (!general.rights.includes("read")) throw new Refusal(401, "this token does not have the right to read");

  const list = await getList("v1/overview", { search: byId("search").value, limit }, eager || poolCount < 1000 ? 0 : 3000);
  poolCount = list.total;
  if (!chosenPool() && !first && list.pools.length > 0) {
    first = list.pools[0].name;
    access = await get("v1/rights", { pool: first });
  }
  const name = chosenPool() ?? first;
  const none = list.total === 0 ? "There is no pool. Add one under pools: in the configuration." : "Choose a pool.";
  return { access, list, name, ...(name ? await loadPool(name, eager) : { absence: none }) };
}

function show({ access, list, name, pool, history, absence }) {
  showLive(access);
  byId("app").classList.toggle("single", list.total === 0 || (list.total === 1 && Boolean(pool)));
  byId("app").classList.toggle("chosen", chosenPool() !== null);
  showList(list, name);
  tell(byId("no-pool"), absence);
  byId("pool").hidden = !pool;
  document.title = pool ? `${pool.name} · StreamWeave Scaler` : "StreamWeave Scaler";
  if (pool) {
    showVerdict(pool, history);
    showActions(pool, access.rights);
    showCharts(pool, history);
    showDetails(pool, history);
  }
}

// An eager refresh follows something that the user did. It overtakes any that is under way.
async function refresh(eager = true) {
  clearTimeout(timer);
  const mine = ++round;
  try {
    const loaded = await load(eager);
    if (mine === round) show(loaded);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (mine === round) showRefusal(error);
  } finally {
    if (mine === round && !document.hidden) timer = setTimeout(refresh, refreshMillis, false);
  }
}

byId("search").addEventListener("input", () => {
  limit = rowsAtOnce;
  refresh();
});
byId("more").addEventListener("click", () => {
  limit += rowsAtOnce;
  refresh();
});
byId("window").addEventListener("change", () => refresh());
document.addEventListener("visibilitychange", () => refresh());
window.addEventListener("hashchange", async () => {
  await refresh();
  window.scrollTo(0, 0);
  if (chosenPool()) byId("name").focus();
});
listenForActions(refresh);
listenForCursor();
listenForListKeys();
listenForToken(refresh);
refresh();

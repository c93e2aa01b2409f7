// Pause, pin, resume and download.

import { getFile, poolPath, send } from "./api.js";
import { byId, tell, update } from "./dom.js";
import { count, number, sentence } from "./format.js";

let shown = null;
// The dialog keeps the pool that it was opened for, whatever the page shows meanwhile.
let order = null;

export function showActions(pool, rights) {
  if (shown?.name !== pool.name) tell(byId("action-error"));
  shown = pool;
  const mayOperate = rights.includes("operate");
  const focused = document.activeElement;
  byId("resume").hidden = !mayOperate || !pool.override;
  byId("pause").hidden = !mayOperate || Boolean(pool.override?.paused);
  byId("pin").hidden = !mayOperate;
  // Pause and Resume take each other's place, and so each other's focus.
  if (focused.hidden) byId(pool.override ? "resume" : "pause").focus();
}

function openDialog(pin) {
  order = { name: shown.name, pin };
  const verb = pin ? "Pin" : "Pause";
  update(byId("override-title"), `${verb} ${shown.name}`);
  update(byId("override-confirm"), verb);
  update(byId("override-help"), pin
    ? `Sets the size, from ${number(shown.min)} to ${number(shown.max)}, whatever the load.`
    : `Keeps the present size, ${count(shown.desired, "worker")}, whatever the load. Lost workers are still replaced.`);
  tell(byId("override-error"));
  byId("workers-label").hidden = byId("workers").disabled = !pin;
  byId("workers").value = shown.desired;
  byId("duration").value = "";
  byId("override").showModal();
  if (pin) byId("workers").select();
}

async function confirmDialog() {
  const override = order.pin ? { workers: byId("workers").valueAsNumber } : { paused: true };
  await send("PUT", poolPath(order.name, "/override"), { ...override, for: byId("duration").value });
  byId("override").close();
}

async function download() {
  const link = document.createElement("a");
  link.download = `${shown.name}-samples.jsonl`;
  link.href = URL.createObjectURL(await getFile(poolPath(shown.name, "/samples")));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export function listenForActions(refresh) {
  const attempt = (action, errorId) => async (event) => {
    event.preventDefault();
    tell(byId(errorId));
    await action().catch((refusal) => tell(byId(errorId), sentence(refusal.message.replace(/^field "\w+": /, ""))));
    refresh();
  };
  byId("pause").addEventListener("click", () => openDialog(false));
  byId("pin").addEventListener("click", () => openDialog(true));
  byId("override-cancel").addEventListener("click", () => byId("override").close());
  byId("override-form").addEventListener("submit", attempt(confirmDialog, "override-error"));
  byId("resume").addEventListener("click", attempt(() => send("DELETE", poolPath(shown.name, "/override")), "action-error"));
  byId("download").addEventListener("click", attempt(download, "action-error"));
}

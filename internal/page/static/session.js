// The token, and whether the controller answers.

import { hasToken, setToken } from "./api.js";
import { byId, html, tell, update } from "./dom.js";
import { clock, sentence } from "./format.js";

let answeredAt = null;

function showConnection(tone, text) {
  byId("connection").className = `muted dot ${tone}`;
  update(byId("connection"), text);
}

function showTokenForm() {
  if (!byId("token-form").hidden) return;
  byId("token-form").hidden = false;
  byId("token").focus();
}

export function showLive(access) {
  answeredAt = Date.now() / 1000;
  const mayOperate = access.rights.includes("operate");
  showConnection("fine", mayOperate ? "Live" : "Live, read-only");
  tell(byId("token-button"), hasToken() ? "Forget token" : access.takes_tokens && !mayOperate && "Enter token");
  byId("token-button").title = access.token_name ?? "";
  tell(byId("outage"));
  byId("app").hidden = false;
  byId("app").classList.remove("stale");
}

function askForToken(why) {
  answeredAt = null;
  showConnection("limited", "Locked");
  tell(byId("outage"));
  tell(byId("token-button"), hasToken() && "Forget token");
  tell(byId("token-error"), hasToken() && sentence(why));
  byId("app").hidden = true;
  showTokenForm();
}

export function showRefusal({ status, message }) {
  if (status === 401) {
    askForToken(message);
    return;
  }
  const [brief, headline] = {
    0: ["Offline", "The controller cannot be reached."],
    503: ["Unavailable", "The controller is unavailable."],
  }[status] ?? ["Error", "The request failed."];
  showConnection("trouble", brief);
  tell(byId("outage"), html("b", {}, headline), status !== 0 && ` ${sentence(message)}`,
    answeredAt && ` What you see is from ${clock(answeredAt)}.`, " Trying again…");
  byId("app").classList.add("stale");
}

export function listenForToken(refresh) {
  const use = (token) => {
    setToken(token);
    byId("token").value = "";
    byId("token-form").hidden = true;
    tell(byId("token-error"));
    refresh();
  };
  byId("token-form").addEventListener("submit", (event) => {
    event.preventDefault();
    use(byId("token").value.trim());
  });
  byId("token-button").addEventListener("click", () => (hasToken() || !byId("token-form").hidden ? use("") : showTokenForm()));
}

// Calls the controller. Paths are relative, so that a proxy may put the page below a prefix.

const tokenKey = "streamweave-scaler-token";
const patienceMillis = 10_000;

// A status of 0 means that no answer came.
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// A browser may forbid storage. The token then lasts until the page is reloaded.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let token = withStorage((storage) => storage.getItem(tokenKey)) ?? "";

export const hasToken = () => token !== "";

export function setToken(value) {
  token = value;
  withStorage((storage) => storage.setItem(tokenKey, value));
}

export const poolPath = (name, below = "") => `v1/pools/${encodeURIComponent(name)}${below}`;

async function request(method, path, body, read) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  let response;
  try {
    response = await fetch(path, { method, headers, body, signal: AbortSignal.timeout(patienceMillis) });
    if (response.ok) return await read(response);
  } catch {
    throw new Refusal(0, "the controller cannot be reached");
  }
  const refusal = await response.json().catch(() => null);
  throw new Refusal(response.status, refusal?.error ?? `the answer was HTTP ${response.status}`);
}

export const send = (method, path, body) => request(method, path, JSON.stringify(body), (response) => response.json());
export const get = (path, query) => send("GET", query ? `${path}?${new URLSearchParams(query)}` : path);
export const getFile = (path) => request("GET", path, undefined, (response) => response.blob());

// Requests to the controller.

import { stored } from "./dom.js";
import { model, serverName } from "./model.js";

const PATIENCE_MS = 4500; // longer than a command stays valid, and than the server waits for its loop
const BODY_PATIENCE_MS = 20000; // a large site on a slow link
const MOST_OPEN = 6; // a browser's connections to one host
const open = new Set(); // the oldest first
let token = stored(() => localStorage.getItem("token"));

export function useToken(text) {
  token = text.trim().replace(/[^!-~]/g, "?"); // a header can hold nothing else
  stored(() => localStorage.setItem("token", token));
}

export const hasToken = () => Boolean(token);

/** Makes room for an e-stop or a pause. The state's request is spared, and stops go last. */
function freeAConnection() {
  while (open.size >= MOST_OPEN) {
    const all = [...open].filter(({ path }) => !path.startsWith("state"));
    const least = all.find((it) => !it.isStop) ?? all.at(-1); // the oldest stop is the nearest to its answer
    open.delete(least);
    least.abort.abort();
  }
}

/** Throws an Error with the reason, and the HTTP `status` if there was an answer. */
export async function request(path, body, patienceMs = PATIENCE_MS) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  if (body) headers["Content-Type"] = "application/json";
  const own = { path, abort: new AbortController(), isStop: ["estop", "pause"].includes(body?.command) };
  const { abort } = own;
  if (own.isStop) freeAConnection();
  open.add(own);
  let timer = setTimeout(() => abort.abort(), patienceMs);
  let response, answer;
  try {
    const options = body ? { method: "POST", body: JSON.stringify(body) } : {};
    response = await fetch(`api/${path}`, { ...options, headers, cache: "no-store", signal: abort.signal });
    clearTimeout(timer);
    timer = setTimeout(() => abort.abort(), BODY_PATIENCE_MS);
    answer = await response.json();
  } catch {
    throw new Error(abort.signal.aborted ? "no answer came in time" : `the ${serverName()} cannot be reached`);
  } finally {
    clearTimeout(timer);
    open.delete(own);
  }
  if (!response.ok) throw Object.assign(new Error(answer.reason), { status: response.status });
  return answer;
}

/** The ticket is that of the picture which the person sees. It runs out before the page gives up. */
export const ticketed = (path) => `${path}?${new URLSearchParams({ ticket: model.status.ticket })}`;

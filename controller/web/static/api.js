// Requests to the controller.

import { stored } from "./dom.js";
import { serverName } from "./model.js";

const PATIENCE_MS = 4500; // longer than a command stays valid, and than the server waits for its loop
const BODY_PATIENCE_MS = 20000; // a large site on a slow link
let token = stored(() => localStorage.getItem("token"));

export function useToken(text) {
  token = text.trim().replace(/[^!-~]/g, "?"); // a header can hold nothing else
  stored(() => localStorage.setItem("token", token));
}

export const hasToken = () => Boolean(token);

/** Throws an Error with the reason, and the HTTP `status` if there was an answer. */
export async function request(path, body, patienceMs = PATIENCE_MS) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  if (body) headers["Content-Type"] = "application/json";
  const abort = new AbortController();
  let timer = setTimeout(() => abort.abort(), patienceMs);
  let response, answer;
  try {
    const options = body ? { method: "POST", body: JSON.stringify(body) } : {};
    response = await fetch(`api/${path}`, { ...options, headers, signal: abort.signal });
    clearTimeout(timer);
    timer = setTimeout(() => abort.abort(), BODY_PATIENCE_MS);
    answer = await response.json();
  } catch {
    throw new Error(abort.signal.aborted ? "no answer came in time" : `the ${serverName()} cannot be reached`);
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw Object.assign(new Error(answer.reason), { status: response.status });
  return answer;
}

// The line that gives the answer to a command, for as long as that answer still holds.

import { $, setText } from "./dom.js";
import { isFleetMap } from "./model.js";
import { stateKind } from "./words.js";

const GOOD_FOR_MS = 10000; // a refusal stays until something changes
let shown = null;

export function showAnswer(text, ok = true) {
  setText($("answer"), text, ok ? "" : "refused");
  shown = { ok, sinceMs: performance.now(), stance: null };
}

export function showWaiting(text) {
  setText($("answer"), text, "");
  shown = null;
}

/** The states of a rover at work count as one, or no answer could be read before it went. */
const stanceOf = ({ state, silent }) => `${silent ?? ""}${stateKind(state) === "busy" ? "busy" : state}`;

/** With each status, which was asked for at `askedMs`. The first after the answer shows its effect. */
export function reviewAnswer(status, askedMs) {
  if (!shown || askedMs < shown.sinceMs) return;
  const stance = `${status.run.split("-")[0]} ${(isFleetMap() ? status.rovers : [status]).map(stanceOf)}`;
  shown.stance ??= stance;
  if (stance !== shown.stance || (shown.ok && askedMs - shown.sinceMs > GOOD_FOR_MS)) showWaiting("");
}

$("close-answer").onclick = () => {
  showWaiting("");
  $("tabs").querySelector("[aria-selected=true]").focus();
};

// The rover in words: its state, progress, battery, links, faults and events.

import { showWaiting } from "./answers.js";
import { $, setRows, setText } from "./dom.js";
import { isFleetMap, model } from "./model.js";
import { GRADES, PAUSED_GRADES, amount, counted, duration, joules, spaced, stateKind, stateName, titled } from "./words.js";

const MOST_EVENTS = 40;
const SPEED_OVER_MS = 4000;
const ENDINGS = {
  done: ["ended", "", "has ended"],
  short: ["ended", "held", "has ended, with work left undone"],
  interrupted: ["interrupted", "held", "was interrupted"],
  failed: ["failed", "stopped", "has failed"],
};
let clocks = []; // the browser's and the rover's, lately

export function showSite({ name, rover, source }) {
  setText($("site"), name);
  setText($("rover"), rover ?? "dispatcher");
  $("simulated").hidden = source === "rover";
  clocks = [];
}

/** The speed that it has, which may be less than was asked for. */
function showSpeed({ clock_s, summary }) {
  const nowMs = performance.now();
  clocks = [...clocks.filter(([ms, s]) => nowMs - ms < SPEED_OVER_MS && s <= clock_s), [nowMs, clock_s]];
  const [thenMs, thenS] = clocks[0];
  const times = (1000 * (clock_s - thenS)) / (nowMs - thenMs);
  const speed = summary || nowMs - thenMs < 500 ? "" : ` ${amount(times < 0.7 ? times : Math.round(times), times < 0.7 ? 1 : 2)}×`;
  setText($("simulated"), `${model.site.source}${speed}`);
  $("simulated").title = speed && `${speed.trim()} real time`;
}

export function showState(name, kind) {
  setText($("state"), name, kind);
  document.title = `${name} · ${model.site?.name ?? "beamrover"}`;
}

export function showRover(status) {
  const name = status.by_hand ? "by hand" : stateName(status.state);
  showState(name, status.by_hand ? "busy" : stateKind(status.state));
  setText($("reason"), status.by_hand ? "Someone is driving it by hand" : titled(name, status.reason));
  showProgress(status.progress, model.steps);
  showBattery(status, model.site.battery_j);
  setRows($("faults"), status.faults.map(([fault, grade, reason]) => ({
    cells: [`${spaced(fault)}:`, reason, (status.waits_for_resume ? PAUSED_GRADES : GRADES)[grade] ?? ""],
    kind: grade,
  })));
}

/** What a rover's page and a fleet's have in common. */
export function showStatus(status) {
  const { summary, ending, clock_s } = status;
  showSpeed(status);
  $("ended").hidden = !summary;
  // These would tell of commands that can no longer be sent.
  $("controls").hidden = $("by-hand").hidden = Boolean(summary) || model.site.source === "replay";
  $("reason").hidden = Boolean(summary);
  if (summary) {
    showWaiting("");
    const [name, kind, words] = ENDINGS[ending];
    showState(name, kind);
    setText($("ended-title"), `The ${model.site.source} ${words}`, kind);
    setRows($("faults"), []);
  }
  setRows($("summary"), (summary?.split("\n") ?? []).map((line) => ({
    cells: line.trim().split(/ {2,}/),
  })));
  setRows($("links"), Object.entries(status.links).map(([name, trouble]) => ({
    cells: [trouble ? "✕" : "✓", trouble ? `${name}: ${trouble}` : name],
    kind: trouble ? "down" : "up",
  })));
  const events = status.events.filter(([, , , rover]) => !rover || rover === (model.chosenRover ?? rover));
  const from = (rover) => (isFleetMap() ? `${rover || "dispatcher"} · ` : "");
  setRows($("events"), events.slice(-MOST_EVENTS).reverse().map(([atS, event, reason, rover]) => ({
    cells: [`${duration(clock_s - atS)} ago`, `${from(rover)}${spaced(stateName(event))}: ${reason}`],
  })));
}

export function showProgress(progress, steps) {
  const isStop = ([op], i) => op === "transmit" && steps[i - 1]?.[0] !== "transmit";
  const stops = steps.map(isStop);
  const reached = stops.slice(0, progress?.step + 1).filter(Boolean).length;
  const all = stops.filter(Boolean).length;
  setText($("stops"), !progress ? "No plan" : all ? `${reached} of ${counted(all, "stop")}` : "To the base");
  setText($("left"), progress ? `about ${duration(progress.left_s)} left` : "");
  $("progress").value = progress?.whole_s ? 1 - progress.left_s / progress.whole_s : 0;
}

/** As a share of the whole, if that is known. */
export const batteryLeft = ({ battery_used_j: usedJ }, fullJ) =>
  fullJ && usedJ !== undefined ? Math.max(1 - usedJ / fullJ, 0) : null;

export function showBattery(status, fullJ) {
  const [left, parts, { battery_v = null }] = [batteryLeft(status, fullJ), [], status];
  $("battery").hidden = left === null;
  if (left !== null) {
    $("battery").value = left;
    parts.push(`${Math.round(100 * $("battery").value)}% of ${joules(fullJ)}`);
  }
  if (battery_v !== null) parts.push(`${battery_v.toFixed(1)} V`);
  setText($("battery-text"), parts.join(", ") || (fullJ ? "not known" : "not tracked"));
}

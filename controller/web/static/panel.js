// The rover in words: its state, progress, battery, links, faults and events.

import { $, setRows, setText } from "./dom.js";
import { model } from "./model.js";
import { GRADES, amount, duration, spaced } from "./words.js";

const KINDS = { idle: "", paused: "held", estop: "stopped", fault: "stopped" };

export function showSite({ name, rover, source }) {
  setText($("site"), name);
  setText($("rover"), rover);
  setText($("simulated"), source);
  setText($("ended-title"), `The ${source} has ended`);
  $("simulated").hidden = source === "rover";
}

export function showState(name, kind) {
  setText($("state"), name, kind);
  document.title = `${name} · ${model.site?.name ?? "beamrover"}`;
}

export function showStatus(status) {
  const { state, summary, clock_s } = status;
  const name = state === "estop" ? "e-stop" : state;
  if (summary) showState("ended", "");
  else showState(name, KINDS[state] ?? "busy");
  $("ended").hidden = !summary;
  setRows($("summary"), (summary?.split("\n") ?? []).map((line) => ({
    cells: line.trim().split(/ {2,}/),
  })));
  setText($("reason"), `${name}: ${status.reason}`);
  showProgress(status.progress);
  showBattery(status);
  setRows($("links"), Object.entries(status.links).map(([name, trouble]) => ({
    cells: [trouble ? "✕" : "✓", trouble ? `${name}: ${trouble}` : name],
    kind: trouble ? "down" : "up",
  })));
  setRows($("faults"), status.faults.map(([fault, grade, reason]) => ({
    cells: [`${spaced(fault)}:`, reason, GRADES[grade] ?? ""],
    kind: grade,
  })));
  setRows($("events"), [...status.events].reverse().map(([atS, event, reason]) => ({
    cells: [`${duration(clock_s - atS)} ago`, `${spaced(event)}: ${reason}`],
  })));
}

function showProgress(progress) {
  const isStop = ([op], i, steps) => op === "transmit" && steps[i - 1]?.[0] !== "transmit";
  const stops = model.steps.map(isStop);
  const reached = stops.slice(0, progress?.step + 1).filter(Boolean).length;
  const all = stops.filter(Boolean).length;
  setText($("stops"), !progress ? "No plan" : all ? `${reached} of ${all} stops` : "To the base");
  setText($("left"), progress ? `about ${duration(progress.left_s)} left` : "");
  $("progress").value = progress?.whole_s ? 1 - progress.left_s / progress.whole_s : 0;
}

function showBattery({ battery_used_j, battery_v }) {
  const [fullJ, parts] = [model.site.battery_j, []];
  $("battery").hidden = !fullJ;
  if (fullJ) {
    $("battery").value = Math.max(1 - battery_used_j / fullJ, 0);
    parts.push(`${Math.round(100 * $("battery").value)}% of ${amount(fullJ / 1000)} kJ`);
  }
  if (battery_v !== null) parts.push(`${battery_v.toFixed(1)} V`);
  setText($("battery-text"), parts.join(", ") || "not tracked");
}

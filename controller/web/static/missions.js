// The missions in the journal. The one that is chosen takes the present route's place on the map.

import { request } from "./api.js";
import { $, setChoices, setRows, setText, watchChoices } from "./dom.js";
import { model } from "./model.js";
import { isOpen, watchTab } from "./tabs.js";
import { amount, capital, counted, date, duration, joules, spaced, stateName } from "./words.js";

const AT_A_TIME = 30;
const FRESH_MS = 5000;
let missions = [];
let hasMore = false;
let chosen = null; // its number
let [readMs, isBusy] = [-Infinity, false];
let map;

export function watchMissions(siteMap) {
  map = siteMap;
  watchChoices($("missions"), (number) => choose(Number(number) === chosen ? null : Number(number)));
  $("close-mission").onclick = () => {
    choose(null);
    $("tab-history").focus();
  };
  $("more-missions").onclick = () => read(missions.at(-1).number);
  watchTab("history", (open) => (open ? read() : choose(null)));
}

/** With each status. */
export function showMissions({ site }) {
  if (site) missions = []; // it may be another journal
  if (isOpen("history") && (site || performance.now() - readMs > FRESH_MS)) read();
}

/** One request at a time, so that the browser always has a connection free for the e-stop. */
async function read(before) {
  if (isBusy) return;
  isBusy = true;
  try {
    const page = (await request(`missions${before ? `?before=${before}` : ""}`)).missions;
    const joinsUp = before || missions.some((it) => it.number === page.at(-1)?.number);
    const kept = joinsUp ? missions.filter((it) => !page.some(({ number }) => number === it.number)) : [];
    if (before || !joinsUp) hasMore = page.length === AT_A_TIME;
    missions = [...page, ...kept].sort((a, b) => b.number - a.number);
    setText($("missions-note"), missions.length ? "Choose a mission to see it on the map." : "There has been no mission yet.");
    if (model.mission?.open) await fetchChosen();
  } catch ({ message }) {
    setText($("missions-note"), `The history cannot be read: ${message}.`);
  }
  [readMs, isBusy] = [performance.now(), false];
  showList();
}

const when = ({ number, start }) => (start === null ? `Mission ${number}` : date(start));
const outcomeOf = ({ open, outcome }) => (open ? "under way" : spaced(outcome));

function showList() {
  setChoices($("missions"), missions.map((it) => {
    const facts = [duration(it.duration_s), counted(it.node_count, "node"), it.fault_count && counted(it.fault_count, "fault")];
    return {
      key: it.number,
      cells: [when(it), outcomeOf(it), facts.filter(Boolean).join(" · ")],
      kind: it.fault_count ? "low" : "",
      chosen: it.number === chosen,
    };
  }));
  if (!hasMore && document.activeElement === $("more-missions")) $("missions").lastChild?.firstChild.focus();
  $("more-missions").hidden = !hasMore;
}

async function choose(number) {
  chosen = number;
  showList();
  if (number === null) return showMission(null);
  try {
    await fetchChosen();
  } catch ({ message }) {
    return setText($("missions-note"), `That mission cannot be read: ${message}.`);
  }
  if (chosen !== number) return;
  $("mission").scrollIntoView({ block: "start" });
  map.include([model.site.base, ...model.mission.track.flat()]);
}

async function fetchChosen() {
  const mission = await request(`mission?number=${chosen}`);
  if (mission.number === chosen) showMission(mission);
}

function showMission(mission) {
  model.mission = mission;
  $("mission").hidden = !mission;
  map.redraw();
  if (!mission) return;
  const { duration_s, distance_m, stops, spent_j, delivered_j, nodes, faults, track } = mission;
  setText($("mission-title"), `${when(mission)}: ${outcomeOf(mission)}`);
  setText($("mission-facts"), [
    `${duration(duration_s)}, ${amount(distance_m)} m and ${counted(stops, "stop")}.`,
    `It spent ${joules(spent_j)} and delivered ${joules(delivered_j)}.`,
    track.length ? "" : mission.site_moved ? "It has no track, since the base has moved." : "No track was kept.",
  ].join(" "));
  setRows($("mission-faults"), faults.map(({ fault, reason, after_s }, index) => ({
    cells: [`${index + 1}`, `${capital(spaced(stateName(fault)))}${after_s === null ? "" : ` after ${duration(after_s)}`}${reason ? `: ${reason}` : ""}`],
  })));
  const served = nodes.map(([id, gotJ]) => (gotJ === null ? id : `${id} (${joules(gotJ)})`));
  setText($("mission-nodes"), served.length ? `Served: ${served.join(", ")}` : "It served no node.");
}

// Ask the controller for its state, over and over, and say plainly when it does not answer.

import { reviewAnswer } from "./answers.js";
import { hasToken, request, useToken } from "./api.js";
import { showRefusals, watchCommands } from "./commands.js";
import { $, setText, sleep } from "./dom.js";
import { letGo, showDrive, watchDrive } from "./drive.js";
import { showEditor, watchEditor } from "./editor.js";
import { watchEstop } from "./estop.js";
import { showFleet, showFleetSite, watchFleet } from "./fleet.js";
import { showLegend } from "./legend.js";
import { showLocate, watchLocate } from "./locate.js";
import { SiteMap } from "./map.js";
import { showMissions, watchMissions } from "./missions.js";
import { absorb, chosenRover, isFleetMap, known, model, serverName } from "./model.js";
import { showNodes, watchNodes } from "./nodes.js";
import { showRover, showSite, showState, showStatus } from "./panel.js";
import { openTab } from "./tabs.js";
import { duration, sentence } from "./words.js";

const [CATCH_UP_MS, BUSY_MS, RESTING_MS] = [100, 200, 1000];
const FLEET_MS = 500; // its rovers publish only once a second
const LOST_AFTER_MS = 3000; // of a request with no answer
const TERRAIN_PATIENCE_MS = 30000;
const RESTING = new Set(["idle", "recharging", "paused", "estop", "fault"]);
const UNAUTHORIZED = 401;

let heardMs = null;
let wake = () => {};
let terrain = { site: null, isBusy: false }; // the site that it was fetched for

export const map = new SiteMap((it) => (it?.rover ? chooseRover(it.rover) : chooseNode(it)));
const chooseRover = watchFleet(showChosenRover);
const showKey = () => showLegend(() => map.redraw());
watchNodes(chooseNode);
for (const watch of [watchCommands, watchEstop, watchDrive]) watch(() => wake());
for (const watch of [watchLocate, watchMissions, watchEditor]) watch(map);
document.addEventListener("visibilitychange", () => wake());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  if (model.site) showKey();
  map.redraw();
});
$("login").onsubmit = (event) => {
  event.preventDefault();
  useToken($("token").value);
  $("token").value = "";
  wake();
};

function chooseNode(node) {
  if (!model.status) return;
  model.selected = node?.id ?? null;
  if (node) openTab("nodes");
  showNodes();
  if (node) {
    $("node").scrollIntoView({ block: "start" });
    map.bringIntoView(node);
  }
  map.redraw();
}

function showChosenRover(name) {
  model.chosenRover = name;
  openTab("now");
  showFleet(model.status, document.body.dataset.contact === "live");
  showStatus(model.status);
  showRefusals();
  showNodes();
  $("choice").scrollIntoView({ block: "nearest" });
  if (name && map.view.moved) map.bringIntoView(chosenRover().pose);
  map.redraw();
}

/** It is large, so the first picture does not wait for it. */
async function fetchTerrain() {
  const { site } = model;
  if (terrain.site === site || terrain.isBusy) return;
  terrain.isBusy = true;
  const found = site.terrain ? await request("terrain", undefined, TERRAIN_PATIENCE_MS).catch(() => {}) : null;
  terrain = { site: found === undefined ? null : site, isBusy: false }; // after a failure, the next status tries again
  model.terrain = found ?? null;
  showKey();
  map.redraw();
}

function show(status) {
  const hasJustEnded = status.summary && !model.status?.summary;
  const groundHasChanged = absorb(status);
  if (status.site) {
    showSite(status.site);
    showFleetSite();
  }
  (isFleetMap() ? showFleet : showRover)(status);
  showStatus(status);
  if (hasJustEnded) openTab("now");
  for (const part of [showKey, showRefusals, showNodes, fetchTerrain]) part();
  if (!isFleetMap()) for (const part of [showLocate, showDrive, showMissions, showEditor]) part(status);
  map.update(groundHasChanged);
  heardMs = Date.now();
  document.body.dataset.contact = "live";
  $("lost").hidden = $("login").hidden = true;
  $("commands").disabled = $("tools").disabled = $("estop").disabled = Boolean(status.summary) || model.site.source === "replay";
}

function showLost({ message, status }) {
  const locked = status === UNAUTHORIZED;
  const isReal = !["simulation", "replay"].includes(model.site?.source);
  letGo();
  document.body.dataset.contact = model.status ? "lost" : "waiting";
  showState(locked ? "locked" : "no contact", "held");
  [$("login").hidden, $("lost").hidden] = [!locked, locked];
  if ($("commands").contains(document.activeElement) || $("tools").contains(document.activeElement)) $("banners").focus();
  $("commands").disabled = $("tools").disabled = $("edits").disabled = true;
  $("estop").disabled = false;
  setText($("login-reason"), locked && hasToken() ? "That token is wrong." : "");
  setText($("lost-title"), `No contact with the ${isReal ? serverName() : model.site.source}.`);
  setText($("lost-reason"), sentence(message));
  const age = heardMs && duration((Date.now() - heardMs) / 1000);
  const rest = isReal ? `, and the ${isFleetMap() ? "rovers" : "rover"} may still be at work` : "";
  setText($("lost-for"), age ? `What you see is ${age} old${rest}.` : "");
}

/** Returns how long to wait for the next. */
async function poll() {
  const timer = setTimeout(() => showLost({ message: "no answer has come" }), LOST_AFTER_MS);
  try {
    const askedMs = performance.now();
    const status = await request(`state?${known()}`);
    show(status);
    reviewAnswer(status, askedMs);
    if (status.summary) return RESTING_MS;
    if (status.behind) return CATCH_UP_MS;
    if (!isFleetMap()) return RESTING.has(status.state) ? RESTING_MS : BUSY_MS;
    return status.rovers.every((it) => it.silent || RESTING.has(it.state)) ? RESTING_MS : FLEET_MS;
  } catch (error) {
    // A simulation that has ended is expected to go, and its last picture stays true.
    if (!model.status?.summary || error.status) showLost(error);
    return RESTING_MS;
  } finally {
    clearTimeout(timer);
  }
}

async function follow() {
  for (;;) {
    const woken = new Promise((resolve) => (wake = resolve));
    // A page that nobody sees costs the rover nothing, and does not pass for live when it is back.
    if (document.hidden) {
      if (model.status && !model.status.summary) showLost({ message: "the page was out of sight" });
      document.title = model.site?.name ?? "beamrover";
      await woken;
    } else {
      const waitMs = await poll();
      await Promise.race([woken, sleep(waitMs)]);
    }
  }
}

follow();

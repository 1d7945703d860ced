// Ask the controller for its state, over and over, and say plainly when it does not answer.

import { hasToken, request, useToken } from "./api.js";
import { askToClear, offerPlace, watchCommands } from "./commands.js";
import { $, setText } from "./dom.js";
import { showFleet, showFleetSite, watchFleet } from "./fleet.js";
import { showLegend } from "./legend.js";
import { SiteMap } from "./map.js";
import { absorb, chosenRover, isFleetMap, known, model } from "./model.js";
import { showChosen, showNodes, showUnplaced, watchNodes } from "./nodes.js";
import { showRover, showSite, showState, showStatus } from "./panel.js";
import { duration } from "./words.js";

const [CATCH_UP_MS, BUSY_MS, RESTING_MS] = [100, 200, 1000];
const FLEET_MS = 500; // its rovers publish only once a second
const LOST_AFTER_MS = 3000; // of a request with no answer
const RESTING = new Set(["idle", "recharging", "paused", "estop", "fault"]);
const UNAUTHORIZED = 401;

let heardMs = null;
let wake = () => {};

export const map = new SiteMap((node, place, rover) => offerPlace(place) || (rover ? chooseRover(rover) : choose(node)));
watchNodes(choose);
watchFleet(chooseRover);
watchCommands(() => wake(), (ghost) => Object.assign(map, { ghost }).redraw(false));
document.addEventListener("visibilitychange", () => wake());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  if (model.site) showLegend(model.site);
  map.redraw();
});
$("login").onsubmit = (event) => {
  event.preventDefault();
  useToken($("token").value);
  $("token").value = "";
  wake();
};

function choose(node) {
  model.selected = node?.id ?? null;
  showChosen();
  if (node) {
    $("node").scrollIntoView({ block: "nearest" });
    map.bringIntoView(node);
  }
  map.redraw();
}

function chooseRover(name) {
  model.chosenRover = name;
  askToClear(false);
  showFleet(model.status, document.body.dataset.contact === "live");
  showStatus(model.status);
  showNodes();
  $("now").scrollIntoView({ block: "nearest" });
  if (name && map.view.moved) map.bringIntoView(chosenRover().pose);
  map.redraw();
}

function show(status) {
  const groundHasChanged = absorb(status);
  if (status.site) {
    showSite(status.site);
    showFleetSite();
  }
  if (status.site || (groundHasChanged && model.fleet.size)) showLegend(model.site);
  if (groundHasChanged) showNodes();
  (isFleetMap() ? showFleet : showRover)(status);
  showStatus(status);
  showUnplaced(status);
  showChosen();
  map.update(groundHasChanged);
  heardMs = Date.now();
  document.body.dataset.contact = "live";
  $("lost").hidden = $("login").hidden = true;
  $("commands").disabled = $("estop").disabled = Boolean(status.summary) || model.site.source === "replay";
}

function showLost({ message, status }) {
  const locked = status === UNAUTHORIZED;
  document.body.dataset.contact = model.status ? "lost" : "waiting";
  showState(locked ? "locked" : "no contact", "held");
  [$("login").hidden, $("lost").hidden] = [!locked, locked];
  [$("commands").disabled, $("estop").disabled] = [true, false];
  setText($("login-reason"), locked && hasToken() ? "That token is wrong." : "");
  setText($("lost-reason"), `${message[0].toUpperCase()}${message.slice(1)}.`);
  const age = heardMs && duration((Date.now() - heardMs) / 1000);
  setText($("lost-for"), age ? `What you see is ${age} old, and the ${isFleetMap() ? "rovers" : "rover"} may still be at work.` : "");
}

/** Returns how long to wait for the next. */
async function poll() {
  const timer = setTimeout(() => showLost({ message: "no answer has come" }), LOST_AFTER_MS);
  try {
    const status = await request(`state?${known()}`);
    show(status);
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
      await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, waitMs))]);
    }
  }
}

follow();

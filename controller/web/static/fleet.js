// A fleet in words: the list of its rovers, the one that is chosen, and what is wrong with any.

import { send } from "./commands.js";
import { $, confirmation, disclosure, setChoices, setRows, setText, watchChoices } from "./dom.js";
import { chosenRover, isFleetMap, model } from "./model.js";
import { batteryLeft, showBattery, showProgress, showState } from "./panel.js";
import { toneOf } from "./shares.js";
import { counted, spaced, stateKind, stateName } from "./words.js";

const MOST_BANNERS = 2; // the list has them all, and a phone must keep its map
const MOST_NAMES = 4;
const SILENCES = {
  silent: "Its nodes go to the others once its lease has run out.",
  lost: "The others keep clear of where it may be, until it is back or cleared.",
  unheard: "It has not been heard yet, and is taken to be on its dock.",
  cleared: "It is taken to be on its dock, or off the field.",
};

const asked = confirmation($("clear").querySelector("button:last-child"), () => {
  openClear(false);
  $("chosen-rover").focus();
  send({ command: "clear" });
});

/** In the page, since the browser's own dialog would bar the e-stop. */
const openClear = disclosure($("open-clear"), (open) => {
  if (!open) return;
  setText($("clear-question"),
    `Have you seen that ${model.chosenRover} is off the field, or on its dock? The other rovers will then drive and beam where it was.`);
  asked();
  $("keep").focus();
});

export function watchFleet(onChoice) {
  const choose = (name) => {
    openClear(false);
    onChoice(name);
  };
  $("keep").onclick = () => openClear(false);
  $("chosen-rover").onchange = (event) => choose(event.target.value || null);
  watchChoices($("rovers"), (name) => choose(name === model.chosenRover ? null : name));
  return choose;
}

export function showFleetSite() {
  const isFleet = isFleetMap();
  $("fleet").hidden = $("choice").hidden = !isFleet;
  document.body.classList.toggle("fleet", isFleet);
  for (const id of ["open-locate", "open-drive", "tab-history", "tab-site"]) $(id).hidden = isFleet;
  $("open-clear").hidden = true;
  for (const gauge of document.querySelectorAll(".gauge")) gauge.hidden = isFleet;
  setRows($("own-faults"), []);
  const options = [...model.fleet.values()].map(({ name, number }) => new Option(`${number} · ${name}`, name));
  $("chosen-rover").replaceChildren(new Option("All rovers", ""), ...options);
  $("chosen-rover").value = model.chosenRover ?? "";
}

/** A silent rover's last state says nothing of it now. */
function condition({ silent, cleared, standing, state }) {
  if (!silent) return state ? [stateName(state), stateKind(state)] : ["online", ""];
  if (cleared) return ["cleared", ""];
  return [standing, standing === "lost" ? "stopped" : "held"];
}

export function showFleet({ rovers }, isLive = true) {
  const online = rovers.filter((it) => !it.silent);
  const stopped = online.filter((it) => it.state === "estop").length;
  const [count, word] = stopped ? [stopped, "e-stopped"] : [online.length, "online"];
  const kind = stopped ? "stopped" : count < rovers.length ? "held" : "busy";
  if (isLive) showState(`${count} of ${rovers.length} ${word}`, kind);
  showChosenRover(rovers);
  showList(rovers);
  showTroubles(rovers);
}

function showChosenRover(rovers) {
  const rover = chosenRover();
  const isUnplaced = Boolean(rover?.silent && !rover.cleared);
  if ($("chosen-rover").value !== (rover?.name ?? "")) $("chosen-rover").value = rover?.name ?? "";
  for (const gauge of document.querySelectorAll(".gauge")) gauge.hidden = !rover || rover.silent;
  $("open-clear").hidden = !isUnplaced;
  if (!isUnplaced) openClear(false);
  setRows($("own-faults"), (rover?.faults ?? []).map(([fault, , reason]) => ({ cells: [`${spaced(fault)}:`, reason] })));
  if (!rover) {
    const names = rovers.map((it) => condition(it)[0]);
    const counts = [...new Set(names)].map((name) => `${names.filter((it) => it === name).length} ${name}`);
    setText($("reason"), counts.join(" · "));
    return;
  }
  const [[name], { steps, battery_j }] = [condition(rover), model.fleet.get(rover.name)];
  const last = rover.state ? ` Its last state was ${stateName(rover.state)}.` : "";
  setText($("reason"), `${name}: ${rover.silent ? SILENCES[name] + last : rover.reason || "it has sent no status"}`);
  showProgress(rover.progress, steps);
  showBattery(rover, battery_j);
}

function showList(rovers) {
  setChoices($("rovers"), rovers.map((rover) => {
    const [[name, kind], { number, battery_j }] = [condition(rover), model.fleet.get(rover.name)];
    const left = batteryLeft(rover, battery_j);
    const facts = [
      counted(rover.nodes, "node"),
      `load ${Math.round(100 * rover.load)}%`,
      left !== null && `battery ${Math.round(100 * left)}%`,
      rover.unfit && "unfit for work",
      ...rover.faults.map(([fault]) => spaced(fault)),
    ];
    const cells = [`${number}`, rover.name, name, facts.filter(Boolean).join(" · ")];
    return { key: rover.name, cells, kind, chosen: rover.name === model.chosenRover };
  }));
  rovers.forEach(({ name }, index) => $("rovers").children[index].style.setProperty("--share", `var(--${toneOf(name)})`));
}

/** One line for each kind of trouble, however many rovers have it. The gravest come first. */
function showTroubles(rovers) {
  const troubles = new Map();
  for (const rover of rovers) {
    const [name] = condition(rover);
    const silence = ["silent", "lost"].includes(name) ? [[name, name === "lost" ? "latch" : "hold", SILENCES[name]]] : [];
    for (const [fault, grade, reason] of rover.silent ? silence : rover.faults) {
      if (!troubles.has(fault)) troubles.set(fault, { fault, grade, reason, names: [] });
      troubles.get(fault).names.push(rover.name);
    }
  }
  const all = [...troubles.values()].sort((a, b) => (b.grade === "latch") - (a.grade === "latch"));
  setRows($("faults"), all.slice(0, MOST_BANNERS).map(({ fault, grade, reason, names }, index) => {
    const who = names.length > MOST_NAMES ? `${names.length} rovers` : names.join(", ");
    const more = index === MOST_BANNERS - 1 ? all.length - MOST_BANNERS : 0;
    return {
      cells: [`${who}: ${spaced(fault)}.`, names.length > 1 ? "" : reason, more ? `+${more} more` : ""],
      kind: grade,
    };
  }));
}

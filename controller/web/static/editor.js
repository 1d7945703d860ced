// Changing the site. Every edit is checked, and shown with what it cuts off, before it is saved.

import { request, ticketed } from "./api.js";
import { $, confirmation, make, onKey, setChoices, setPlace, setRows, setText, watchChoices } from "./dom.js";
import { REACH_PX } from "./map.js";
import { model } from "./model.js";
import { Sketch, holds } from "./sketch.js";
import { drawLabel, drawRing, outline, paint } from "./symbols.js";
import { isOpen, watchTab } from "./tabs.js";
import { capital, counted, sentence, some } from "./words.js";
import { ZONE_NAMES, drawShapes } from "./zones.js";

const PATIENCE_MS = 400000; // a large site is read twice, on a slow computer
const MOST_ZONES = 200; // in the list; an occupancy map has thousands, and a tap finds any
const MANY = 20; // nodes, whose large rings would merge
const PARTS = ["edit-menu", "zone-form", "node-form", "preview"];
const [zoneForm, nodeForm] = [$("zone-form"), $("node-form")];
let listing = { zones: [], nodes: [] };
let part = "edit-menu";
let zone = null; // that is being moved; none for a new one
let sketch = null;
let pending = null; // the edit that has been checked, its outcome, and the part to go back to
let [isBusy, isSaving, reads] = [false, false, 0];
let map, asked;

const note = (text, ok = true) => setText($("edit-note"), text, ok ? "" : "refused");
const titleOf = ({ kind, number }) => `${capital(ZONE_NAMES[kind])} ${number ?? ""}`.trim();
const roverPlace = () => [model.status.pose.x, model.status.pose.y];
const nodePlace = () => ["x", "y"].map((name) => nodeForm.elements[name].valueAsNumber);
const nodeId = () => nodeForm.elements.node.value.trim();

export function watchEditor(siteMap) {
  map = siteMap;
  zoneForm.elements.kind.append(...Object.entries(ZONE_NAMES).map(([kind, name]) => new Option(capital(name), kind)));
  watchTab("site", (open) => {
    if (!open) return map.use(null);
    show(part); // a sketch outlasts a look at another tab
    read();
  });
  watchChoices($("zones"), (id) => startZone(listing.zones.find((it) => it.id === id)));
  $("new-zone").onclick = () => startZone(null);
  $("new-node").onclick = startNode;
  $("undo").onclick = () => check({ op: "undo" });
  for (const button of document.querySelectorAll("[data-cancel]")) button.onclick = () => show("edit-menu");
  onKey($("edits"), "Escape", () => isSaving || show(part === "preview" ? pending.from : "edit-menu"));
  watchZoneForm();
  watchNodeForm();
  $("preview-back").onclick = () => show(pending.from);
  asked = confirmation($("save-edit"), save);
}

/** With each status. Another page, or a reload, may have changed the site. */
export function showEditor({ site }) {
  $("edits").disabled = isSaving;
  if (site && isOpen("site")) read();
}

async function read() {
  const [number, hadRefusal] = [++reads, listing.refusal];
  let found;
  try {
    found = await request("site");
  } catch ({ message }) {
    found = { zones: [], nodes: [], refusal: message };
  }
  if (number !== reads) return;
  listing = found;
  if (listing.refusal) note(sentence(listing.refusal), false);
  else if (hadRefusal) note("");
  $("edits").hidden = Boolean(listing.refusal);
  $("undo").hidden = !listing.undo;
  setText($("undo"), `Undo: ${listing.undo}`);
  const zones = listing.zones.filter((it) => it.editable);
  $("zones-hint").hidden = !zones.length;
  setChoices($("zones"), zones.slice(-MOST_ZONES).map((it) => ({ key: it.id, cells: [titleOf(it), it.name] })));
}

function show(next) {
  const hadFocus = $("edits").contains(document.activeElement);
  part = next;
  for (const id of PARTS) $(id).hidden = id !== next;
  if (hadFocus && !$(next).contains(document.activeElement)) $("editor").focus({ preventScroll: true });
  if (isOpen("site")) map.use(TOOLS[next]);
}

const TOOLS = {
  "edit-menu": {
    tap(place) {
      const found = listing.zones.filter((it) => it.editable && holds(it.points, place, REACH_PX / 2 / map.view.scale));
      // A boundary holds everything else.
      if (found.length && !isBusy) startZone(found.findLast((it) => it.kind !== "keep_in") ?? found.at(-1));
    },
  },
  "zone-form": {
    tap: (place) => sketch[zone ? (zoneForm.elements.moves.value === "all" ? "moveTo" : "moveNearest") : "add"](place),
    grab: (place) => sketch.grab(place, REACH_PX / map.view.scale, Boolean(zone)),
    draw: (pen, view) => sketch.draw(pen, view, zone?.kind ?? zoneForm.elements.kind.value),
  },
  "node-form": { tap: setNodePlace, draw: drawPlacedNode },
  preview: { tap() {}, draw: drawPreview },
};

function startZone(old) {
  note("");
  zone = old;
  sketch = new Sketch(old?.points ?? [], showSketch);
  zoneForm.elements.name.value = "";
  for (const it of zoneForm.querySelectorAll(".new, .old")) it.hidden = it.classList.contains("old") !== Boolean(old);
  show("zone-form");
  showSketch();
  if (old) map.include(old.points);
}

function showSketch() {
  const count = sketch.points.length;
  setText($("zone-hint"), zone
    ? `${titleOf(zone)}: ${zone.name}. Drag it or one of its corners, or tap the map.`
    : `Tap the map at each corner. ${count ? `It has ${counted(count, "corner")}.` : "It needs at least three."}`);
  map.redraw(false);
}

function watchZoneForm() {
  $("corner-at-rover").onclick = () => sketch.add(roverPlace());
  $("drop-corner").onclick = () => sketch.dropLast();
  $("remove-zone").onclick = () => check({ op: "remove_zone", id: zone.id });
  zoneForm.oninput = showSketch;
  zoneForm.onsubmit = (event) => {
    event.preventDefault();
    const [{ kind, name }, { points }] = [zoneForm.elements, sketch];
    if (points.length < 3) note("A zone needs at least three corners.", false);
    else if (zone) check({ op: "move_zone", id: zone.id, points });
    else check({ op: "add_zone", kind: kind.value, points, ...(name.value.trim() && { name: name.value.trim() }) });
  };
}

function startNode() {
  note("");
  nodeForm.reset();
  const ids = [...model.status.unplaced.map(([id]) => id), ...model.nodes.keys()];
  $("node-ids").replaceChildren(...ids.map((value) => make("option", { value })));
  show("node-form");
  nodeForm.oninput();
}

function setNodePlace(place) {
  setPlace(nodeForm, place);
  map.redraw(false);
}

function watchNodeForm() {
  $("node-at-rover").onclick = () => setNodePlace(roverPlace());
  $("remove-node").onclick = () => check({ op: "remove_node", id: nodeId() });
  nodeForm.oninput = () => {
    $("remove-node").disabled = !listing.nodes.includes(nodeId());
    map.redraw(false);
  };
  nodeForm.onsubmit = (event) => {
    event.preventDefault();
    const [[x, y], capacity_j] = [nodePlace(), nodeForm.elements.capacity_j.valueAsNumber];
    check({ op: "place_node", id: nodeId(), x, y, ...(!Number.isNaN(capacity_j) && { capacity_j }) });
  };
}

/** One at a time. Returns nothing if it failed, and has then said why. */
async function post(path, body, meanwhile) {
  if (isBusy) return null;
  isBusy = true;
  note(meanwhile);
  $("edits").ariaBusy = "true";
  try {
    return await request(path, body, PATIENCE_MS);
  } catch ({ message, status }) {
    note(sentence(message) + (status || !isSaving ? "" : " Look at the map to see whether it was saved."), false);
    $("edit-note").scrollIntoView({ block: "nearest" });
    return null;
  } finally {
    [isBusy, $("edits").ariaBusy] = [false, null];
  }
}

async function check(edit) {
  const from = part;
  const outcome = await post("site/preview", { edit }, "Checking what this cuts off…");
  if (!outcome) return;
  note("");
  if (part !== from) return; // it was cancelled meanwhile
  pending = { edit: structuredClone(edit), outcome, from };
  const { summary, cut_off, regained, lost_ground, warnings } = outcome;
  setRows($("preview-lines"), [
    [sentence(summary)],
    cut_off.length ? [`The rover could no longer serve ${some(cut_off)}.`, "danger"] : ["No node is cut off."],
    regained.length && [`The rover could again serve ${some(regained)}.`],
    lost_ground.length && ["Red hatching shows the ground that it could no longer reach."],
    ...warnings.map((it) => [sentence(it), "danger"]),
  ].filter(Boolean).map(([text, kind]) => ({ cells: [text], kind })));
  show("preview");
  asked();
  $("preview-back").focus({ preventScroll: true });
  $("editor").scrollTop = 0;
  const places = cut_off.map((id) => model.nodes.get(id)).filter(Boolean).map(({ x, y }) => [x, y]);
  if (places.length) map.include([...places, ...(edit.points ?? [])]);
}

async function save() {
  $("editor").focus();
  $("edits").disabled = isSaving = true; // it cannot be cancelled any more
  const answer = await post(ticketed("site/save"), { edit: pending.edit, revision: pending.outcome.revision }, "Saving…");
  isSaving = false;
  if (!answer) return;
  note(sentence(answer.reason));
  show("edit-menu");
  read();
}

function drawPlacedNode(pen, view) {
  const [place, id] = [nodePlace(), nodeId()];
  if (place.some(Number.isNaN)) return;
  const [px, py] = view.toScreen(...place);
  drawRing(pen, px, py, 9, "beam", 5);
  drawLabel(pen, id, px, py - 16);
}

function drawPreview(pen, view) {
  const { edit, outcome: { lost_ground, changed, cut_off, regained } } = pending;
  for (const corners of changed) {
    outline(pen, view.project(corners));
    pen.closePath();
    paint(pen, null, "beam", 6);
  }
  drawShapes(pen, "lost", lost_ground.map((it) => view.project(it)));
  if (edit.points) drawShapes(pen, edit.kind ?? zone.kind, [view.project(edit.points)]);
  if (edit.op === "place_node") drawPlacedNode(pen, view);
  for (const [ids, tone] of [[cut_off, "danger"], [regained, "trail"]]) {
    const [radius, width] = ids.length > MANY ? [3, 1.5] : [15, 4];
    for (const { x, y } of ids.map((id) => model.nodes.get(id)).filter(Boolean)) drawRing(pen, ...view.toScreen(x, y), radius, tone, width);
  }
}

// What each layer and symbol means: briefly on the map, and in full under Layers.

import { $, blank, make } from "./dom.js";
import { isOn, switchLayer } from "./layers.js";
import { isFleetMap, model } from "./model.js";
import { drawRoute, drawScan, drawTrack } from "./route.js";
import { tagRover, toneOf } from "./shares.js";
import {
  disc, drawBase, drawFault, drawObstacle, drawRing, drawRover, drawUnshared, drawUnsure, paint, stampNode,
} from "./symbols.js";
import { drawCells, drawWind, relief, strongest } from "./terrain.js";
import { amount, capital, shortened } from "./words.js";
import { drawLane, drawShapes } from "./zones.js";

const SIZE_PX = 22;
const MIDDLE = SIZE_PX / 2;
const MOST_NAMED = 4; // with more, the list of rovers is the key
const ACROSS = [[2, MIDDLE], [20, MIDDLE]];
const AS_IT_IS = { toScreen: (x, y) => [x, y], project: (points) => points }; // in place of a view
let shownKey = null;

const node = (percent, { low = false, asks = false, flags = [] } = {}) => (pen) =>
  stampNode(pen, MIDDLE, MIDDLE, 6, { percent, asks, flags }, low);
const zone = (kind) => (pen) => drawShapes(pen, kind, [[[3, 5], [19, 5], [19, 17], [3, 17]]]);
const cells = (kind) => (pen) => drawCells(pen, kind, [[3, 5, 19, 17]]);

function drawHill(pen) {
  for (const radius of [10, 6, 2.5]) {
    disc(pen, MIDDLE, MIDDLE, radius);
    pen.globalAlpha = 0.2;
    paint(pen, "hill");
    pen.globalAlpha = 1;
    paint(pen, null, "earth", 0.7);
  }
}

/** Those that this site has: the switch, the name, the meaning and the picture. */
function layers({ site, terrain, status }) {
  const hills = terrain?.heights && relief(terrain);
  const wind = terrain?.flow && strongest(terrain);
  return [
    ["route", "route", "The rest of the plan. Arrows give its direction, and small fans its beams.",
      (pen) => drawRoute(pen, null, ACROSS, "tour", 2)],
    !isFleetMap() && ["trail", "track", "Where the rover has driven in this mission, or the last.",
      (pen) => drawTrack(pen, AS_IT_IS, ACROSS)],
    hills && ["hills", "hills", `Browner is higher: from ${amount(hills.low, 4)} to ${amount(hills.high, 4)} m, with a line every ${amount(hills.stepM)} m. Climbing costs energy.`,
      drawHill],
    wind && ["wind", "wind", `Driving with an arrow costs less. The longest saves ${Math.round(100 * wind)}%.`,
      (pen) => drawWind(pen, MIDDLE, MIDDLE, 18, 0)],
    terrain?.steep.length && ["steep", "too steep", `Steeper than ${site.max_slope_deg}°. The rover keeps off it.`, cells("steep")],
    terrain?.missing.length && ["missing", "no data", "The terrain file has no height here. The rover keeps off it.", cells("missing")],
    site.keep_in.length && ["keep_in", "boundary", "The rover stays inside it, or on a lane.", zone("keep_in")],
    site.lanes.length && ["lanes", "lane", "The rover drives along it. Arrows mark a one-way lane.",
      (pen) => drawLane(pen, [[6, MIDDLE], [16, MIDDLE]], site.lanes.some(([, oneWay]) => oneWay))],
    site.zones.length > site.walls.length && ["keep_out", "keep out", "The rover keeps out. The beam may cross it.", zone("keep_out")],
    site.walls.length && ["wall", "wall", "It stops the rover and the beam.", zone("wall")],
    site.no_beam.length && ["no_beam", "no beam", "No beam may touch it. The rover may drive there.", zone("no_beam")],
    status.obstacles?.length && ["obstacles", "obstacle", "Something that the rover has met, and now drives round.",
      (pen) => drawObstacle(pen, MIDDLE, MIDDLE, 7)],
    site.lidar && ["lidar", "lidar", "What the lidar sees now.",
      (pen) => drawScan(pen, AS_IT_IS, [[4, 16], [7, 10], [12, 7], [18, 6]])],
  ].filter(Boolean);
}

function symbols({ site, mission }) {
  return [
    ["charge", "A node, filled as far as it is charged.", node(60)],
    [`under ${Math.round(site.low_percent)}%`, "A node that is low.", node(20, { low: true })],
    ["asks", "A node that asks for charge.", node(40, { asks: true })],
    ["unknown", "A node that has not reported.", node(null)],
    ["flagged", "A node that is out of reach, gains nothing, or is silent.", node(50, { flags: ["any"] })],
    ["rover", "It points the way that it faces. A large fan is its beam.", (pen) => drawRover(pen, MIDDLE, MIDDLE, 45, 8)],
    ["base", "Where a rover parks and recharges.", (pen) => drawBase(pen, MIDDLE, MIDDLE, 6)],
    ...(site.fleet.length ? ofFleet(site) : []),
    mission && ["served", "A node that this mission served.", (pen) => drawRing(pen, MIDDLE, MIDDLE, 7, "trail")],
    mission && ["fault", "Where this mission had a fault.", (pen) => drawFault(pen, MIDDLE, MIDDLE, "1")],
  ].filter(Boolean);
}

function ofFleet({ fleet, rover }) {
  const tag = (name) => (pen) => tagRover(pen, name, MIDDLE, MIDDLE, 14);
  const entries = [];
  if (!isFleetMap()) {
    const tone = toneOf(fleet.find(({ name }) => name !== rover).name);
    entries.push(["other rover", "At the start of the ground that it has claimed.", (pen) => drawRover(pen, MIDDLE, MIDDLE, undefined, 8, tone)]);
  } else if (fleet.length > MOST_NAMED) {
    entries.push(["whose share", "The number of the rover that serves a node.", tag(fleet[0].name)]);
  } else {
    entries.push(...fleet.map(({ name }) => [`${shortened(name)}'s share`, "The nodes that it serves.", tag(name)]));
  }
  if ([...model.nodes.values()].some(({ share }) => share === "")) {
    const [name, who] = isFleetMap() ? ["no share", "no rover serves"] : ["not its share", "this rover does not serve"];
    entries.push([name, `A node that ${who} now.`, (pen) => drawUnshared(pen, [[MIDDLE, MIDDLE]], 7.5)]);
  }
  if (model.status.rovers.some(({ silent, cleared }) => silent && !cleared)) {
    entries.push(["silent rover", "Where it may be.", (pen) => drawUnsure(pen, [[[9, MIDDLE], [13, MIDDLE]]], 7)]);
  }
  return entries;
}

function picture(draw) {
  const canvas = make("canvas", { ariaHidden: "true" });
  draw(blank(canvas, SIZE_PX, SIZE_PX));
  return canvas;
}

const explained = (name, meaning, draw) => [picture(draw), make("span", {}, make("b", {}, capital(name)), ` ${meaning}`)];

/** It is drawn again only when an entry or the colours have changed. `onSwitch` is for a layer. */
export function showLegend(onSwitch) {
  const [ofLayers, ofSymbols] = [layers(model), symbols(model)];
  const key = JSON.stringify([ofLayers, ofSymbols, matchMedia("(prefers-color-scheme: dark)").matches]);
  if (key === shownKey) return;
  shownKey = key;
  const showBrief = () => {
    const entries = [...ofSymbols, ...ofLayers.filter(([id]) => isOn(id)).map((it) => it.slice(1))];
    $("legend").replaceChildren(...entries.map(([name, , draw]) => make("li", {}, picture(draw), name)));
  };
  const focused = $("layer-list").contains(document.activeElement) && document.activeElement.name;
  $("layer-list").replaceChildren(...ofLayers.map(([name, ...entry]) => {
    const box = make("input", { type: "checkbox", name, checked: isOn(name) });
    box.onchange = () => {
      switchLayer(name, box.checked);
      showBrief();
      onSwitch();
    };
    return make("li", {}, make("label", {}, box, ...explained(...entry)));
  }));
  if (focused) $("layer-list").querySelector(`[name=${focused}]`)?.focus();
  $("symbol-list").replaceChildren(...ofSymbols.map((entry) => make("li", {}, ...explained(...entry))));
  showBrief();
}

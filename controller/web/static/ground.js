// The canvas of what stands still: the terrain, zones, route, base and nodes.

import { colour } from "./dom.js";
import { isOn } from "./layers.js";
import { isAside, isFleetMap, isLow, model } from "./model.js";
import { drawFaults, drawMission, drawTour } from "./route.js";
import { drawShareTags, drawShares, isCramped, toneOf } from "./shares.js";
import { drawBase, drawObstacle, drawRing, drawUnsure, outline, paint, stampNode } from "./symbols.js";
import { drawTerrain } from "./terrain.js";
import { shortened } from "./words.js";
import { drawZones } from "./zones.js";

const GRID_PX = 60; // at least
const MOST_LABELS = 80;
const LABEL_ROOM_PX = 48; // with less, it is not clear whose a label is
const LEAST_UNSURE_PX = 18; // so that it shows around the rover at any scale
const SAMPLES = 25;
const CROWDED_PX = 4; // a node's radius; at this or less, nodes are faint and the route lies over them

export function drawGround(pen, view) {
  const { site, status, mission } = model;
  const gridM = drawBounds(pen, view, site.bounds);
  drawTerrain(pen, view, model.terrain, isOn);
  drawZones(pen, view, site, isOn);
  for (const [x, y, radiusM] of isOn("obstacles") && !mission ? status.obstacles ?? [] : []) {
    drawObstacle(pen, ...view.toScreen(x, y), radiusM * view.scale);
  }
  const shown = [...model.nodes.values()]
    .map((node) => [node, ...view.toScreen(node.x, node.y)])
    .filter(([, px, py]) => view.shows(px, py, 20));
  const roomPx = usualGapPx(shown);
  const radius = Math.round(Math.min(Math.max(roomPx / 5, 2), 10));
  const isCrowded = radius <= CROWDED_PX;
  if (model.fleet.size) drawShares(pen, shown, radius);
  if (isCrowded) drawNodes(pen, shown, radius, mission || status.progress ? 0.55 : 1);
  if (mission) drawMission(pen, view, radius, mission);
  else drawRoutes(pen, view, radius);
  if (!isFleetMap()) drawBase(pen, ...view.toScreen(...site.base), isCrowded ? 8 : 13);
  if (!isCrowded) drawNodes(pen, shown, radius, 1);
  if (isFleetMap() && !isCramped(view)) drawShareTags(pen, shown, radius);
  drawDocks(pen, view);
  if (shown.length <= MOST_LABELS && roomPx > LABEL_ROOM_PX) drawLabels(pen, shown, radius);
  if (mission) drawFaults(pen, view, mission);
  const chosen = model.nodes.get(model.selected);
  if (chosen) drawRing(pen, ...view.toScreen(chosen.x, chosen.y), radius + 4, "beam", 4);
  drawScale(pen, gridM * view.scale, gridM);
}

/** The low ones come last. While they are few they are also larger, and stand out in a crowd. */
function drawNodes(pen, shown, radius, alpha) {
  const [low, rest] = [true, false].map((wanted) => shown.filter(([node]) => isLow(node) === wanted));
  const areFew = low.length < shown.length / 5;
  for (const [nodes, size, own] of [[rest, radius, alpha], areFew ? [low, Math.max(radius, 4), 1] : [low, radius, alpha]]) {
    for (const [node, px, py] of nodes) {
      pen.globalAlpha = isAside(node) ? 0.35 : own;
      stampNode(pen, px, py, size, node, nodes === low);
    }
  }
  pen.globalAlpha = 1;
}

function drawRoutes(pen, view, radius) {
  const { progress: own, rovers } = model.status;
  const tour = (steps, { step }, tone) => isOn("route") && drawTour(pen, view, radius, steps.slice(step), tone);
  for (const { name, silent, cleared, progress, ground, ground_m } of rovers) {
    if (silent && !cleared) {
      drawUnsure(pen, ground.map((line) => view.project(line)), Math.max(ground_m * view.scale, LEAST_UNSURE_PX));
    } else if (progress && name === (model.chosenRover ?? name)) {
      tour(model.fleet.get(name).steps, progress, toneOf(name));
    }
  }
  if (own) tour(model.steps, own, "tour");
}

function drawDocks(pen, view) {
  const size = isCramped(view) ? 4 : 11;
  for (const { name, base, number } of model.fleet.values()) {
    if (name !== model.site.rover) drawBase(pen, ...view.toScreen(...base), size, toneOf(name), size > 4 ? `${number}` : "");
  }
}

/** The median, over some of the nodes, of the gap to the second nearest. */
function usualGapPx(shown) {
  const stride = Math.ceil(shown.length / SAMPLES);
  const gaps = shown.filter((_, i) => i % stride === 0).map(([own, x, y]) => {
    let [first, second] = [Infinity, Infinity]; // squared
    for (const other of shown) {
      const gap = other[0] === own ? Infinity : (other[1] - x) ** 2 + (other[2] - y) ** 2;
      second = Math.min(second, Math.max(first, gap));
      first = Math.min(first, gap);
    }
    return Math.sqrt(second);
  });
  return Float64Array.from(gaps).sort()[gaps.length >> 1] ?? Infinity;
}

/** Returns the grid's spacing. */
function drawBounds(pen, view, [southWest, northEast]) {
  const [[left, bottom], [right, top]] = [view.toScreen(...southWest), view.toScreen(...northEast)];
  const decade = 10 ** Math.floor(Math.log10(GRID_PX / view.scale));
  const gridM = decade * [1, 2, 5, 10].find((times) => decade * times * view.scale >= GRID_PX);
  const [gridPx, [zeroX, zeroY]] = [gridM * view.scale, view.toScreen(0, 0)];
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  paint(pen, "ground", "unknown", 1.5);
  pen.save();
  pen.clip();
  pen.fillStyle = colour("grid");
  for (let px = zeroX % gridPx; px < view.width; px += gridPx) pen.fillRect(px, 0, 1, view.height);
  for (let py = zeroY % gridPx; py < view.height; py += gridPx) pen.fillRect(0, py, view.width, 1);
  pen.restore();
  return gridM;
}

export const isFree = (a, taken) => !taken.some((b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]);

/** Each goes where it covers no node and no other label, or is left out. */
function drawLabels(pen, shown, radius) {
  const gap = radius + 5;
  const taken = shown.map(([, px, py]) => [px - radius, py - radius, px + radius, py + radius]);
  Object.assign(pen, { fillStyle: colour("ink"), strokeStyle: colour("ground"), lineWidth: 3 });
  for (const [{ id }, px, py] of shown) {
    const text = shortened(id);
    const wide = pen.measureText(text).width;
    const box = [[-wide / 2, gap], [-wide / 2, -gap - 13], [gap + 1, -7], [-gap - 1 - wide, -7]]
      .map(([dx, dy]) => [px + dx, py + dy, px + dx + wide, py + dy + 13])
      .find((it) => isFree(it, taken));
    if (!box) continue;
    taken.push(box);
    pen.strokeText(text, box[0], box[3] - 3);
    pen.fillText(text, box[0], box[3] - 3);
  }
}

function drawScale(pen, pixels, metres) {
  outline(pen, [[12, 22], [12, 27], [12 + pixels, 27], [12 + pixels, 22]]);
  paint(pen, null, "quiet", 1.5);
  pen.fillStyle = colour("quiet");
  pen.fillText(`${Number(metres.toPrecision(1))} m   N ↑`, 17, 21);
}

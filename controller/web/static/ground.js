// The layer of what stands still: bounds, zones, tour, base and nodes.

import { colour } from "./dom.js";
import { isAside, isFleetMap, isLow, model } from "./model.js";
import { drawShareTags, drawShares, isCramped, toneOf } from "./shares.js";
import { disc, drawBase, drawUnsure, drawZone, outline, paint, stampNode } from "./symbols.js";
import { shortened } from "./words.js";

const GRID_PX = 60; // at least
const MOST_LABELS = 80;
const LABEL_ROOM_PX = 48; // with less, it is not clear whose a label is
const LEAST_UNSURE_PX = 18; // so that it shows around the rover at any scale
const SAMPLES = 25;

export function drawGround(pen, view) {
  const { site } = model;
  const gridM = drawBounds(pen, view, site.bounds);
  for (const zone of site.zones) drawZone(pen, zone.map((corner) => view.toScreen(...corner)));
  const shown = [...model.nodes.values()]
    .map((node) => [node, ...view.toScreen(node.x, node.y)])
    .filter(([, px, py]) => view.shows(px, py, 20));
  const roomPx = usualGapPx(shown);
  const radius = Math.round(Math.min(Math.max(roomPx / 5, 2), 10));
  if (model.fleet.size) drawFleet(pen, view, shown, radius);
  if (!isFleetMap()) {
    drawTour(pen, view, radius, model.steps, model.status.progress?.step ?? Infinity, "tour");
    drawBase(pen, ...view.toScreen(...site.base), 13);
  }
  for (const low of [false, true]) { // the low ones come last, and stand out in a crowd
    const size = low ? Math.max(radius, 4) : radius;
    for (const [node, px, py] of shown) {
      if (isLow(node) !== low) continue;
      pen.globalAlpha = isAside(node) ? 0.35 : 1;
      stampNode(pen, px, py, size, node, low);
    }
  }
  pen.globalAlpha = 1;
  if (isFleetMap() && !isCramped(view)) drawShareTags(pen, shown, radius);
  drawDocks(pen, view);
  if (shown.length <= MOST_LABELS && roomPx > LABEL_ROOM_PX) drawLabels(pen, shown, radius);
  const chosen = model.nodes.get(model.selected);
  if (chosen) {
    disc(pen, ...view.toScreen(chosen.x, chosen.y), radius + 4);
    paint(pen, null, "beam", 4);
  }
  drawScale(pen, gridM * view.scale, gridM);
}

function drawFleet(pen, view, shown, radius) {
  drawShares(pen, shown, radius);
  for (const { name, silent, cleared, progress, ground, ground_m } of model.status.rovers) {
    if (silent && !cleared) {
      const lines = ground.map((line) => line.map((point) => view.toScreen(...point)));
      drawUnsure(pen, lines, Math.max(ground_m * view.scale, LEAST_UNSURE_PX));
    } else if (progress && name === (model.chosenRover ?? name)) {
      drawTour(pen, view, radius, model.fleet.get(name).steps.slice(progress.step), 0, toneOf(name));
    }
  }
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

/** The leg that the rover is on moves with it, and belongs to the other layer. */
function drawTour(pen, view, radius, tour, now, tone) {
  const width = radius > 4 ? 2 : 1;
  const [done, ahead] = [tour.slice(0, now), tour.slice(now)];
  const points = (steps) => steps.filter((s) => s.length > 1).map(([, x, y]) => view.toScreen(x, y));
  pen.globalAlpha = 0.25;
  outline(pen, done.length ? [view.toScreen(...model.start), ...points(done)] : []);
  paint(pen, null, tone, width);
  pen.globalAlpha = 1;
  outline(pen, points(ahead));
  paint(pen, null, tone, width);
  const [half, size] = [(Math.min(model.site.beam.beam_deg, 359.9) * Math.PI) / 360, 2.4 * radius];
  const [fans, stops] = [new Path2D(), new Path2D()];
  for (const [op, x, y, headingDeg] of ahead) {
    const [px, py] = op === "transmit" ? view.toScreen(x, y) : [];
    if (!view.shows(px, py, size)) continue;
    const angle = (-headingDeg * Math.PI) / 180;
    fans.moveTo(px, py);
    fans.arc(px, py, size, angle - half, angle + half);
    stops.moveTo(px, py);
    stops.arc(px, py, 1.6 * width, 0, 2 * Math.PI);
  }
  [pen.fillStyle, pen.globalAlpha] = [colour("beam"), 0.7];
  pen.fill(fans);
  [pen.fillStyle, pen.globalAlpha] = [colour(tone), 1];
  pen.fill(stops);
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

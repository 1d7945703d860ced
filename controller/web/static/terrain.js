// Why one way costs more than another: hills, wind, and ground that is missing or too steep.

import { colour, make } from "./dom.js";
import { drawArrowheads, drawLabel, hatching, outline, paint } from "./symbols.js";

const ARROWS_APART_PX = 46;
const LEVELS = 14; // at most
const LABELS_APART_PX = 130;

/** For each terrain. */
function once(work) {
  const done = new WeakMap();
  return (terrain) => (done.has(terrain) ? done : done.set(terrain, work(terrain))).get(terrain);
}

export function drawTerrain(pen, view, terrain, isOn) {
  if (!terrain) return;
  if (terrain.heights && isOn("hills")) drawHills(pen, view, terrain);
  for (const kind of ["missing", "steep"]) {
    const corners = ([west, south, east, north]) => view.project([[west, north], [east, south]]).flat();
    if (isOn(kind)) drawCells(pen, kind, terrain[kind].map(corners));
  }
  if (terrain.flow && isOn("wind")) drawFlow(pen, view, terrain);
}

export function drawCells(pen, kind, boxes) {
  pen.beginPath();
  for (const [left, top, right, bottom] of boxes) pen.rect(left, top, right - left, bottom - top);
  pen.globalAlpha = kind === "steep" ? 0.2 : 0.5;
  paint(pen, kind === "steep" ? "danger" : "unknown");
  [pen.fillStyle, pen.globalAlpha] = [hatching(pen, "danger"), 0.35];
  if (kind === "steep") pen.fill();
  pen.globalAlpha = 1;
}

/** The lowest and highest ground, and the height between contour lines. */
export const relief = once(({ heights }) => {
  const known = heights.flat().filter((it) => it !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0] ?? 0));
  const decade = 10 ** Math.floor(Math.log10(Math.max(high - low, 0.1) / LEVELS));
  return { low, high, stepM: decade * [1, 2, 5, 10].find((times) => (high - low) / (decade * times) <= LEVELS) };
});

export const strongest = once(({ flow }) => flow.flat().reduce((most, [u, v]) => Math.max(most, Math.hypot(u, v)), 0));

const hillsOf = once((terrain) => ({ tint: tintOf(terrain), contours: contoursOf(terrain) }));

function drawHills(pen, view, terrain) {
  const { tint, contours } = hillsOf(terrain);
  const [west, south, east, north] = terrain.area;
  const [[left, top], [right, bottom]] = view.project([[west, north], [east, south]]);
  pen.drawImage(tint, 0.5, 0.5, tint.width - 1, tint.height - 1, left, top, right - left, bottom - top);
  const labels = [];
  pen.beginPath();
  for (const [level, ...ends] of contours) {
    const [from, to] = view.project(ends);
    pen.moveTo(...from);
    pen.lineTo(...to);
    const isApart = ([, x, y]) => Math.hypot(x - from[0], y - from[1]) > LABELS_APART_PX;
    if (view.shows(...from, -20) && labels.every(isApart)) labels.push([level, ...from]);
  }
  paint(pen, null, "earth", 0.7);
  pen.globalAlpha = 0.8;
  for (const [level, px, py] of labels) drawLabel(pen, `${level} m`, px, py + 4, "earth", "10px");
  pen.globalAlpha = 1;
}

/** One pixel a sample. Higher ground is browner. */
function tintOf(terrain) {
  const [{ heights }, { low, high }] = [terrain, relief(terrain)];
  const canvas = make("canvas", { width: heights[0].length, height: heights.length });
  const pen = Object.assign(canvas.getContext("2d"), { fillStyle: colour("hill") });
  heights.forEach((row, j) => row.forEach((height, i) => {
    pen.globalAlpha = height === null ? 0 : (0.45 * (height - low)) / (high - low || 1);
    pen.fillRect(i, heights.length - 1 - j, 1, 1);
  }));
  return canvas;
}

/** Marching squares. Each piece is its level and its two ends. */
function contoursOf(terrain) {
  const [{ heights, area: [west, south, east, north] }, { stepM }] = [terrain, relief(terrain)];
  const [rows, columns, pieces] = [heights.length - 1, heights[0].length - 1, []];
  for (let j = 0; j < rows; j++) {
    for (let i = 0; i < columns; i++) {
      const corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
      const values = corners.map(([x, y]) => heights[y][x]);
      if (values.includes(null)) continue;
      for (let k = Math.ceil(Math.min(...values) / stepM); k * stepM <= Math.max(...values); k++) {
        const level = Number((k * stepM).toPrecision(12));
        const cuts = corners.flatMap(([x, y], side) => {
          const [a, b, [toX, toY]] = [values[side], values[(side + 1) % 4], corners[(side + 1) % 4]];
          const t = (level - a) / (b - a);
          const at = [west + ((x + t * (toX - x)) * (east - west)) / columns, south + ((y + t * (toY - y)) * (north - south)) / rows];
          return a < level === b < level ? [] : [at];
        });
        for (let first = 0; first < cuts.length; first += 2) pieces.push([level, cuts[first], cuts[first + 1]]);
      }
    }
  }
  return pieces;
}

function drawFlow(pen, view, terrain) {
  const { flow, area: [west, south, east, north] } = terrain;
  const scale = (0.8 * ARROWS_APART_PX) / strongest(terrain);
  const [zeroX, zeroY] = view.toScreen(0, 0).map((it) => it % ARROWS_APART_PX);
  for (let px = zeroX; px < view.width; px += ARROWS_APART_PX) {
    for (let py = zeroY; py < view.height; py += ARROWS_APART_PX) {
      const [x, y] = view.toSite(px, py);
      if (x < west || x > east || y < south || y > north) continue;
      const row = flow[Math.round(((y - south) / (north - south)) * (flow.length - 1))];
      const [u, v] = row[Math.round(((x - west) / (east - west)) * (row.length - 1))];
      drawWind(pen, px, py, u * scale, -v * scale);
    }
  }
}

export function drawWind(pen, px, py, dx, dy) {
  if (!(Math.hypot(dx, dy) > 3)) return;
  const along = (share) => [px + share * dx, py + share * dy];
  outline(pen, [along(-0.5), along(0.4)]);
  paint(pen, null, "wind", 1.25);
  drawArrowheads(pen, [along(0.3), along(0.5)], "wind", 3, 90);
}

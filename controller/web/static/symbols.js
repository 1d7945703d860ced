// A node is a jar that fills from below, so its charge can be read without its colour.
// Each look is drawn once and then copied, which keeps thousands of nodes quick.

import { blank, colour, make } from "./dom.js";

const STEPS = 10;
const made = new Map();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => made.clear());

export function disc(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

export function paint(pen, fill, stroke, width = 1) {
  if (fill) {
    pen.fillStyle = colour(fill);
    pen.fill();
  }
  if (stroke) {
    [pen.strokeStyle, pen.lineWidth] = [colour(stroke), width];
    pen.stroke();
  }
}

export function outline(pen, points) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
}

export function stampNode(pen, px, py, radius, { percent, asks, flags }, low) {
  const level = percent === null ? null : Math.round((percent * STEPS) / 100);
  const [key, half] = [`${radius} ${level} ${low} ${asks} ${flags.length > 0}`, 2 * radius + 4];
  if (!made.has(key)) {
    const canvas = make("canvas");
    const own = blank(canvas, 2 * half, 2 * half);
    own.translate(half, half);
    drawNode(own, radius, level, low, asks);
    if (flags.length) drawFlag(own, radius);
    made.set(key, canvas);
  }
  pen.drawImage(made.get(key), Math.round(px) - half, Math.round(py) - half, 2 * half, 2 * half);
}

function drawNode(pen, radius, level, low, asks) {
  const [tone, width] = [low ? "low" : "charged", Math.min(1 + radius / 10, 2)];
  if (level === null) {
    pen.rect(-0.8 * radius, -0.8 * radius, 1.6 * radius, 1.6 * radius);
    paint(pen, "unknown");
    if (radius >= 5) letter(pen, "?", 0, 0, 1.4 * radius, colour("paper"));
    return;
  }
  if (asks && radius > 3) { // smaller rings would only blacken a crowd
    disc(pen, 0, 0, radius + 1.8 * width);
    paint(pen, "ground", "ink", 0.6 * width);
  }
  disc(pen, 0, 0, radius);
  paint(pen, "paper", tone, width);
  pen.save();
  pen.clip();
  pen.fillStyle = colour(tone);
  const inner = radius - width / 2;
  pen.fillRect(-radius, inner * (1 - (2 * level) / STEPS), 2 * radius, 2 * radius);
  pen.restore();
}

function drawFlag(pen, radius) {
  const size = Math.max(0.8 * radius, 3);
  pen.translate(0.9 * radius, -0.9 * radius);
  outline(pen, [[0, -size], [size, 0.8 * size], [-size, 0.8 * size]]);
  pen.closePath();
  paint(pen, "warning", "ink");
  if (size > 3) letter(pen, "!", 0, 0.2 * size, 1.3 * size, "#000");
}

function letter(pen, text, x, y, size, fill) {
  Object.assign(pen, { font: `bold ${size}px sans-serif`, fillStyle: fill, textAlign: "center" });
  pen.fillText(text, x, y + 0.36 * size);
}

export function drawBase(pen, px, py, size, tone = "ink", text = "") {
  const house = [[0, -1.1], [1, -0.2], [1, 0.9], [-1, 0.9], [-1, -0.2]];
  outline(pen, house.map(([x, y]) => [px + size * x, py + size * y]));
  pen.closePath();
  paint(pen, "paper", tone, 2);
  pen.save();
  letter(pen, text, px, py + 0.15 * size, 1.1 * size, colour(tone));
  pen.restore();
}

/** With no heading, it is a disc. */
export function drawRover(pen, px, py, headingDeg, size, fill = "ink") {
  pen.save();
  pen.translate(px, py);
  pen.rotate((-(headingDeg ?? 0) * Math.PI) / 180);
  if (headingDeg === undefined) disc(pen, 0, 0, 0.65 * size);
  else outline(pen, [[1.2, 0], [-0.8, 0.8], [-0.4, 0], [-0.8, -0.8]].map(([x, y]) => [x * size, y * size]));
  pen.closePath();
  paint(pen, fill, fill === "ink" ? "paper" : "ink", 1.5);
  pen.restore();
}

export function drawTag(pen, px, py, size, text, tone) {
  const wide = size * (text.length > 1 ? 1.3 : 1);
  pen.save();
  pen.beginPath();
  pen.rect(px - wide / 2, py - size / 2, wide, size);
  paint(pen, tone, "paper");
  letter(pen, text, px, py, 0.78 * size, colour("paper"));
  pen.restore();
}

export function drawUnshared(pen, places, half) {
  pen.beginPath();
  for (const [px, py] of places) pen.rect(px - half, py - half, 2 * half, 2 * half);
  pen.setLineDash([3, 3]);
  paint(pen, null, "quiet");
  pen.setLineDash([]);
}

export function hatching(pen, tone, crossed = false) {
  const tile = make("canvas", { width: 7, height: 7 });
  const own = tile.getContext("2d");
  outline(own, [[0, 7], [7, 0]]);
  if (crossed) {
    own.moveTo(0, 0);
    own.lineTo(7, 7);
  }
  paint(own, null, tone, crossed ? 0.8 : 1.5);
  return pen.createPattern(tile, "repeat");
}

/** Hatched, to `reachPx` from the lines. */
export function drawUnsure(pen, lines, reachPx) {
  pen.save();
  pen.beginPath();
  for (const line of lines) {
    pen.moveTo(line[0][0] + 0.01, line[0][1]); // a line of no length is not drawn
    for (const point of line) pen.lineTo(...point);
  }
  Object.assign(pen, { lineCap: "round", globalAlpha: 0.15 });
  paint(pen, null, "danger", 2 * reachPx);
  Object.assign(pen, { strokeStyle: hatching(pen, "danger"), globalAlpha: 0.9 });
  pen.stroke();
  pen.restore();
}

/** Arrowheads along a line, about `gapPx` apart, where they are within the `view`. */
export function drawArrowheads(pen, line, tone, size, gapPx, view) {
  let nextPx = Math.min(gapPx, line.reduce((sum, it, i) => sum + (i && distance(line[i - 1], it)), 0)) / 2;
  pen.beginPath();
  for (let i = 1; i < line.length; i++) {
    const [[x0, y0], [x1, y1], lengthPx] = [line[i - 1], line[i], distance(line[i - 1], line[i])];
    const [dx, dy] = [(x1 - x0) / lengthPx, (y1 - y0) / lengthPx];
    for (; nextPx < lengthPx; nextPx += gapPx) {
      const [x, y] = [x0 + dx * nextPx, y0 + dy * nextPx];
      if (view && !view.shows(x, y, size)) continue;
      pen.moveTo(x + dx * size, y + dy * size);
      for (const side of [-0.75, 0.75]) pen.lineTo(x - (dx + side * dy) * size, y - (dy - side * dx) * size);
    }
    nextPx -= lengthPx;
  }
  paint(pen, tone);
}

export const distance = ([x0, y0], [x1, y1]) => Math.hypot(x1 - x0, y1 - y0);

/** The shorter way from one heading to another, anticlockwise. */
export const turnDeg = (fromDeg, toDeg) => ((((toDeg - fromDeg) % 360) + 540) % 360) - 180;

export function drawRing(pen, px, py, radius, tone, width = 3) {
  disc(pen, px, py, radius);
  paint(pen, null, tone, width);
}

export function drawFault(pen, px, py, text) {
  disc(pen, px, py, 9);
  paint(pen, "danger", "paper", 1.5);
  pen.save();
  letter(pen, text, px, py, 12, "#fff");
  pen.restore();
}

export function drawObstacle(pen, px, py, radius) {
  disc(pen, px, py, Math.max(radius, 5));
  pen.fillStyle = hatching(pen, "ink");
  pen.fill();
  paint(pen, null, "ink", 1.5);
}

export function drawLabel(pen, text, px, py, tone = "ink", font = "bold 12px") {
  pen.save();
  Object.assign(pen, { font: `${font} system-ui, sans-serif`, textAlign: "center", lineWidth: 3 });
  Object.assign(pen, { strokeStyle: colour("paper"), fillStyle: colour(tone) });
  pen.strokeText(text, px, py);
  pen.fillText(text, px, py);
  pen.restore();
}

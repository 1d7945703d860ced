// Where the rover will go, where it has been, and what its lidar sees.

import { colour } from "./dom.js";
import { model } from "./model.js";
import { drawArrowheads, drawFault, drawRing, outline, paint } from "./symbols.js";

const FANS_FROM_PX = 5; // of a node's radius; in a crowd they would bury the route
const NEXT_PLACES = 12; // in a crowd, so much of the route is drawn bolder

/** The leg that the rover is on moves with it, and belongs to the other canvas. */
export function drawTour(pen, view, radius, steps, tone) {
  const isRoomy = radius >= FANS_FROM_PX;
  const line = steps.filter(([op], i) => op === "move" || (op === "transmit" && !i)).map(([, x, y]) => view.toScreen(x, y));
  drawRoute(pen, view, line, tone, isRoomy ? 2 : 1.25);
  if (!isRoomy) return drawRoute(pen, view, line.slice(0, NEXT_PLACES), tone, 2.5);
  const [half, size] = [(Math.min(model.site.beam.beam_deg, 359.9) * Math.PI) / 360, 2.4 * radius];
  const [fans, stops] = [new Path2D(), new Path2D()];
  for (const [op, x, y, headingDeg] of steps) {
    const [px, py] = op === "transmit" ? view.toScreen(x, y) : [];
    if (!view.shows(px, py, size)) continue;
    const angle = (-headingDeg * Math.PI) / 180;
    fans.moveTo(px, py);
    fans.arc(px, py, size, angle - half, angle + half);
    stops.moveTo(px, py);
    stops.arc(px, py, 3.2, 0, 2 * Math.PI);
  }
  [pen.fillStyle, pen.globalAlpha] = [colour("beam"), 0.7];
  pen.fill(fans);
  [pen.fillStyle, pen.globalAlpha] = [colour(tone), 1];
  pen.fill(stops);
}

export function drawRoute(pen, view, line, tone, width) {
  outline(pen, line);
  paint(pen, null, tone, width);
  drawArrowheads(pen, line, tone, 2 + 1.5 * width, 90, view);
}

/** A null among the points is a break. */
export function drawTrack(pen, view, points) {
  pen.beginPath();
  points.forEach((point, i) => point && pen[points[i - 1] ? "lineTo" : "moveTo"](...view.toScreen(...point)));
  pen.globalAlpha = 0.6;
  paint(pen, null, "trail", 2);
  pen.globalAlpha = 1;
}

export function drawMission(pen, view, radius, { track, nodes }) {
  for (const line of track) drawRoute(pen, view, view.project(line), "trail", 2);
  for (const [id] of nodes) {
    const node = model.nodes.get(id);
    if (node) drawRing(pen, ...view.toScreen(node.x, node.y), 1.4 * radius + 2, "trail", radius > 4 ? 3 : 1);
  }
}

export function drawFaults(pen, view, { faults }) {
  faults.forEach(({ x, y }, index) => x !== null && drawFault(pen, ...view.toScreen(x, y), `${index + 1}`));
}

export function drawScan(pen, view, points) {
  pen.fillStyle = colour("danger");
  for (const [px, py] of view.project(points)) pen.fillRect(px - 1.25, py - 1.25, 2.5, 2.5);
}

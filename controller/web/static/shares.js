// Whose share a node is in: a patch in its rover's colour, and that rover's number beside it.

import { isAside, isFleetMap, model } from "./model.js";
import { drawTag, drawUnshared, paint } from "./symbols.js";

const TONES = 8;
const TAG_EACH_FROM_PX = 6; // of a node's radius
const TAGS_APART_PX = 70; // in a crowd
const FEW = 80; // nodes, which can have tags at half of that
const TAG_PX = 14;
const ROVER_ROOM_PX = 70;

const numberOf = (name) => model.fleet.get(name)?.number;

/** A rover that is not in this site file has no number. */
export const toneOf = (name) => (numberOf(name) ? `share-${((numberOf(name) - 1) % TONES) + 1}` : "unknown");

/** Whether the site is so small on the screen that a mark for each rover would bury it. */
export function isCramped({ scale }) {
  const [[west, south], [east, north]] = model.site.bounds;
  return Math.max(east - west, north - south) * scale < ROVER_ROOM_PX * Math.sqrt(model.fleet.size);
}

export const tagRover = (pen, name, px, py, size) => drawTag(pen, px, py, size, `${numberOf(name) ?? "?"}`, toneOf(name));

function byShare(shown) {
  const shares = new Map();
  for (const it of shown) {
    if (!shares.has(it[0].share)) shares.set(it[0].share, []);
    shares.get(it[0].share).push(it);
  }
  return shares;
}

/** Under the nodes. Each of `shown` is a node and its place on the screen. */
export function drawShares(pen, shown, radius) {
  const reach = 2 * radius + 2;
  for (const [name, nodes] of byShare(shown)) {
    if (name === "") {
      if (radius > 3) drawUnshared(pen, nodes.map(([, px, py]) => [px, py]), 1.4 * radius + 2);
    } else if (isFleetMap()) {
      pen.beginPath();
      for (const [, px, py] of nodes) {
        pen.moveTo(px + reach, py);
        pen.arc(px, py, reach, 0, 2 * Math.PI);
      }
      pen.globalAlpha = isAside(nodes[0][0]) ? 0.07 : 0.25;
      paint(pen, toneOf(name));
      pen.globalAlpha = 1;
    }
  }
}

/** Over the nodes. In a crowd only some get one, from the middle of each share outwards. */
export function drawShareTags(pen, shown, radius) {
  const [isRoomy, apartPx] = [radius >= TAG_EACH_FROM_PX, TAGS_APART_PX / (shown.length > FEW ? 1 : 2)];
  for (const [name, nodes] of byShare(shown)) {
    if (!name || isAside(nodes[0][0])) continue;
    const aside = isRoomy ? radius + 5 : 0;
    for (const [, px, py] of isRoomy ? nodes : spread(nodes, apartPx)) tagRover(pen, name, px - aside, py - aside, TAG_PX);
  }
}

function spread(nodes, apartPx) {
  const [midX, midY] = [1, 2].map((axis) => nodes.reduce((sum, it) => sum + it[axis], 0) / nodes.length);
  const off = ([, px, py]) => (px - midX) ** 2 + (py - midY) ** 2;
  const kept = [];
  for (const it of nodes.sort((a, b) => off(a) - off(b))) {
    if (kept.every(([, px, py]) => Math.hypot(px - it[1], py - it[2]) > apartPx)) kept.push(it);
  }
  return kept;
}

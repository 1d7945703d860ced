import { $, blank } from "./dom.js";
import { isFleetMap, model } from "./model.js";
import { tagRover, toneOf } from "./shares.js";
import { drawBase, drawRover, drawUnshared, drawUnsure, drawZone, stampNode } from "./symbols.js";
import { shortened } from "./words.js";

const SIZE_PX = 22;
const MOST_NAMED = 4; // with more, or on a phone, the list of rovers is the key
const WIDE_PX = 760;
const MIDDLE = SIZE_PX / 2;

const node = (percent, { low = false, asks = false, flags = [] } = {}) => (pen) =>
  stampNode(pen, MIDDLE, MIDDLE, 6, { percent, asks, flags }, low);

/** A phone has no room for marks that the map does not have. */
function ofFleet({ fleet, rover }) {
  const tag = (name) => (pen) => tagRover(pen, name, MIDDLE, MIDDLE, 14);
  const entries = [];
  if (!isFleetMap()) {
    const tone = toneOf(fleet.find(({ name }) => name !== rover).name);
    entries.push(["other rover", (pen) => drawRover(pen, MIDDLE, MIDDLE, undefined, 8, tone)]);
  } else if (fleet.length > MOST_NAMED || innerWidth <= WIDE_PX) {
    entries.push(["whose share", tag(fleet[0].name)]);
  } else {
    entries.push(...fleet.map(({ name }) => [`${shortened(name)}'s share`, tag(name)]));
  }
  if ([...model.nodes.values()].some(({ share }) => share === "")) {
    entries.push([isFleetMap() ? "no share" : "not its share", (pen) => drawUnshared(pen, [[MIDDLE, MIDDLE]], 7.5)]);
  }
  if (model.status.rovers.some(({ silent, cleared }) => silent && !cleared)) {
    entries.push(["silent rover", (pen) => drawUnsure(pen, [[[9, MIDDLE], [13, MIDDLE]]], 7)]);
  }
  return entries;
}

export function showLegend(site) {
  const entries = [
    ["charge", node(60)],
    [`under ${Math.round(site.low_percent)}%`, node(20, { low: true })],
    ["asks", node(40, { asks: true })],
    ["unknown", node(null)],
    ["flagged", node(50, { flags: ["any"] })],
    ["rover", (pen) => drawRover(pen, MIDDLE, MIDDLE, 45, 8)],
    ["base", (pen) => drawBase(pen, MIDDLE, MIDDLE, 6)],
  ];
  if (site.fleet.length) entries.push(...ofFleet(site));
  if (site.zones.length) {
    entries.push(["keep out", (pen) => drawZone(pen, [[4, 5], [18, 5], [18, 17], [4, 17]])]);
  }
  const items = entries.map(([name, draw]) => {
    const [item, canvas] = [document.createElement("li"), document.createElement("canvas")];
    draw(blank(canvas, SIZE_PX, SIZE_PX));
    item.append(canvas, name);
    return item;
  });
  $("legend").replaceChildren(...items);
}

// What the site's owner has laid out: the boundary, lanes, zones and walls.

import { colour, make } from "./dom.js";
import { drawArrowheads, hatching, outline, paint } from "./symbols.js";

export const ZONE_NAMES = { keep_out: "keep-out zone", wall: "wall", no_beam: "no-beam zone", keep_in: "boundary" };

export function drawZones(pen, view, site, isOn) {
  if (isOn("keep_in") && site.keep_in.length) drawOutside(pen, view, site.keep_in.map((it) => view.project(it)));
  for (const [line, oneWay] of isOn("lanes") ? site.lanes : []) drawLane(pen, view.project(line), oneWay, view);
  const walls = new Set(site.walls);
  const kinds = {
    no_beam: site.no_beam,
    keep_out: site.zones.filter((_, i) => !walls.has(i)),
    wall: site.zones.filter((_, i) => walls.has(i)),
  };
  for (const [kind, zones] of Object.entries(kinds)) {
    if (isOn(kind)) drawShapes(pen, kind, zones.map((it) => view.project(it)));
  }
}

export function drawShapes(pen, kind, shapes) {
  const tone = { keep_out: "zone", wall: "wall", no_beam: "no-beam", keep_in: "fence", lost: "danger" }[kind];
  const isHatched = kind === "no_beam" || kind === "lost";
  const fill = isHatched ? hatching(pen, tone, kind === "no_beam") : colour(tone);
  for (const shape of shapes) {
    outline(pen, shape);
    pen.closePath();
    [pen.fillStyle, pen.globalAlpha] = [fill, { keep_out: 0.2, wall: 0.9, keep_in: 0.08 }[kind] ?? 0.6];
    pen.fill();
    pen.globalAlpha = 1;
    paint(pen, null, tone, 1.5);
  }
}

/** The areas may overlap, so each is rubbed out of a shade that covers all. */
function drawOutside(pen, view, areas) {
  const shade = make("canvas", { width: Math.ceil(view.width) || 1, height: Math.ceil(view.height) || 1 });
  const own = shade.getContext("2d");
  const each = (fill, stroke) => areas.forEach((area) => {
    outline(own, area);
    own.closePath();
    paint(own, fill, stroke, 4);
  });
  [own.fillStyle, own.globalAlpha] = [colour("unknown"), 0.17];
  own.fillRect(0, 0, shade.width, shade.height);
  own.globalAlpha = 1;
  each(null, "fence");
  own.globalCompositeOperation = "destination-out";
  each("fence", null);
  pen.drawImage(shade, 0, 0);
}

export function drawLane(pen, line, oneWay, view) {
  pen.save();
  pen.lineCap = "round";
  outline(pen, line);
  paint(pen, null, "lane", 12);
  pen.restore();
  if (oneWay) drawArrowheads(pen, line, "earth", 5, 70, view);
}

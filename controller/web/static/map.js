// The map: it redraws a layer only when that has changed, and lets the rover glide between frames.

import { $, blank, colour } from "./dom.js";
import { drawGround, isFree } from "./ground.js";
import { isOn } from "./layers.js";
import { chosenRover, isFleetMap, model } from "./model.js";
import { drawScan, drawTrack } from "./route.js";
import { isCramped, toneOf } from "./shares.js";
import { drawRing, drawRover, outline, paint, turnDeg } from "./symbols.js";
import { View } from "./view.js";
import { shortened } from "./words.js";

const GLIDE_MS = 200;
const FLEET_GLIDE_MS = 900; // from one status to the next
export const REACH_PX = 24; // of a finger

export class SiteMap {
  #tool = null;
  #glides = null; // by rover
  #groundIsDue = false;
  #isRequested = false;

  constructor(onTap) {
    const tapped = (px, py) => (this.#tool?.tap ? this.#tool.tap(this.view.toSite(px, py)) : this.#tapped(px, py, onTap));
    const grabbed = (px, py) => this.#tool?.grab?.(this.view.toSite(px, py));
    this.view = new View($("motion"), () => this.redraw(), tapped, grabbed);
    $("zoom-in").onclick = () => this.view.zoom(1.6);
    $("zoom-out").onclick = () => this.view.zoom(1 / 1.6);
    $("fit").onclick = () => {
      this.view.moved = false;
      this.redraw();
    };
    new ResizeObserver(() => {
      this.view.measure();
      this.redraw();
    }).observe($("map"));
  }

  update(groundHasChanged) {
    this.#glides = new Map(everyRover().map((rover) => {
      const [old, to] = [this.#glides?.get(rover.name), rover.pose];
      if (old && JSON.stringify(old.to) === JSON.stringify(to)) return [rover.name, old];
      return [rover.name, { from: old ? this.#pose(rover) : to, to, sinceMs: performance.now() }];
    }));
    this.redraw(groundHasChanged);
  }

  redraw(ground = true) {
    this.#groundIsDue ||= ground;
    if (!this.#isRequested && this.#glides) {
      this.#isRequested = true;
      requestAnimationFrame(() => this.#draw());
    }
  }

  /** A tool may take the taps (`tap`), take a drag (`grab`) and `draw`, all in the site's metres. */
  use(tool) {
    this.#tool = tool;
    $("map").classList.toggle("picking", Boolean(tool?.tap));
    this.redraw(false);
  }

  /** Zooms out, if that is needed to show all the points. */
  include(points) {
    if (points.every((it) => this.view.shows(...this.view.toScreen(...it), -REACH_PX / 2))) return;
    this.#fit(padded(box(points)));
    this.view.moved = true;
    this.redraw();
  }

  #fit(area) {
    const { view } = this;
    view.fit(area, view.width - $("zoom").offsetLeft, $("legend").offsetParent ? view.height - $("legend").offsetTop : 0);
  }

  bringIntoView({ x, y }) {
    if (!this.view.shows(...this.view.toScreen(x, y), -REACH_PX)) this.view.centre(x, y);
  }

  #draw() {
    const { view } = this;
    this.#isRequested = false;
    if (this.#groundIsDue) {
      this.#groundIsDue = false;
      if (!view.moved) this.#fit(extent());
      drawGround(blank($("ground"), view.width, view.height), view);
    }
    const pen = blank($("motion"), view.width, view.height);
    const { status, site } = model;
    const placed = status.rovers.filter((it) => !it.cleared).map((it) => [it, this.#pose(it)]);
    for (const [rover, pose] of placed) drawFleetRover(pen, view, rover, pose);
    drawNames(pen, view, isCramped(view) ? placed.filter(([it]) => it.silent || it.name === model.chosenRover) : placed);
    if (!isFleetMap()) {
      const pose = this.#pose(status);
      const at = view.toScreen(pose.x, pose.y);
      const step = model.steps[status.progress?.step];
      if (!model.mission) {
        if (isOn("trail")) drawTrack(pen, view, [...model.trail.points, [pose.x, pose.y]]);
        if (isOn("lidar") && status.scan) drawScan(pen, view, status.scan);
        if (isOn("route")) drawLeg(pen, view, at, step, "ink");
      }
      if (status.transmitting) drawBeam(pen, at, step?.[3] ?? pose.heading_deg, view.scale, site.beam);
      drawRover(pen, ...at, pose.heading_deg, 11);
    }
    this.#tool?.draw?.(pen, view);
    const isOnItsWay = (it) => Object.entries(this.#pose(it)).some(([key, value]) => value !== it.pose[key]);
    if (everyRover().some(isOnItsWay)) this.redraw(false);
  }

  #pose({ name, transmitting }) {
    const { from, to, sinceMs } = this.#glides.get(name);
    const left = 1 - (performance.now() - sinceMs) / (name ? FLEET_GLIDE_MS : GLIDE_MS);
    if (left <= 0 || transmitting) return to; // it never transmits on the move
    const backDeg = turnDeg(to.heading_deg, from.heading_deg);
    return {
      x: to.x + left * (from.x - to.x),
      y: to.y + left * (from.y - to.y),
      heading_deg: Number.isNaN(backDeg) ? to.heading_deg : to.heading_deg + left * backDeg,
    };
  }

  #tapped(px, py, onTap) {
    const rovers = isFleetMap() ? model.status.rovers.map(({ name, pose }) => ({ ...pose, rover: name })) : [];
    let [nearest, leastPx] = [null, REACH_PX];
    for (const it of [...model.nodes.values(), ...rovers]) {
      const [x, y] = this.view.toScreen(it.x, it.y);
      const gapPx = Math.hypot(x - px, y - py);
      if (gapPx < leastPx) [nearest, leastPx] = [it, gapPx];
    }
    onTap(nearest);
  }
}

/** The page's own has no name. */
const everyRover = () => [...(isFleetMap() ? [] : [model.status]), ...model.status.rovers];

function drawLeg(pen, view, at, [op, x, y] = [], tone) {
  if (op !== "move") return;
  outline(pen, [at, view.toScreen(x, y)]);
  paint(pen, null, tone, 3);
}

function drawFleetRover(pen, view, { name, silent, transmitting, progress, beam }, pose) {
  const [at, tone] = [view.toScreen(pose.x, pose.y), toneOf(name)];
  if (progress && !silent && isOn("route") && name === (model.chosenRover ?? name)) {
    drawLeg(pen, view, at, model.fleet.get(name).steps[progress.step], tone);
  }
  if (beam && (transmitting || silent)) {
    const shape = { beam_deg: beam.width_deg, range_m: beam.range_m, min_range_m: 0 };
    drawBeam(pen, view.toScreen(beam.x, beam.y), beam.heading_deg, view.scale, shape);
  }
  if (name === model.chosenRover) {
    drawRing(pen, ...at, 21, "beam");
  }
  drawRover(pen, ...at, pose.heading_deg, isCramped(view) ? 8 : 12, silent ? "paper" : tone);
}

/** A name that would cover another is left out. The chosen rover's and the silent ones' come first. */
function drawNames(pen, view, placed) {
  const [taken, rank] = [[], ([it]) => 2 * (it.name === model.chosenRover) + it.silent];
  Object.assign(pen, { font: "bold 12px system-ui, sans-serif", strokeStyle: colour("paper"), lineWidth: 4 });
  for (const [{ name, silent }, { x, y }] of placed.sort((a, b) => rank(b) - rank(a))) {
    const [[px, py], text] = [view.toScreen(x, y), `${shortened(name)}${silent ? " (silent)" : ""}`];
    const half = pen.measureText(text).width / 2 + 2;
    const box = [17, -31].map((dy) => [px - half, py + dy, px + half, py + dy + 14]).find((it) => isFree(it, taken));
    if (!box) continue;
    taken.push(box);
    pen.fillStyle = colour(toneOf(name));
    pen.strokeText(text, box[0] + 2, box[3] - 3);
    pen.fillText(text, box[0] + 2, box[3] - 3);
  }
}

function drawBeam(pen, at, headingDeg, scale, { beam_deg, range_m, min_range_m }) {
  const [from, to] = [-1, 1].map((side) => ((side * beam_deg) / 2 - headingDeg) * (Math.PI / 180));
  pen.beginPath();
  pen.arc(...at, range_m * scale, from, to);
  pen.arc(...at, min_range_m * scale, to, from, true);
  pen.closePath();
  pen.globalAlpha = 0.33;
  paint(pen, "beam");
  pen.globalAlpha = 1;
  if (beam_deg < 360) paint(pen, null, "beam", 1.5);
}

/** The chosen rover's share; else the bounds, unless the nodes and the tour would be small within them. */
function extent() {
  const { base, bounds } = model.site;
  const share = [...model.nodes.values()].filter((node) => model.chosenRover && node.share === model.chosenRover);
  if (share.length) {
    const places = [...share, chosenRover().pose].map(({ x, y }) => [x, y]);
    return padded(box([...places, model.fleet.get(model.chosenRover).base]));
  }
  const points = [base, ...model.steps.filter((s) => s.length > 1).map((s) => s.slice(1))];
  for (const { x, y } of [...model.nodes.values(), ...everyRover().map((it) => it.pose)]) points.push([x, y]);
  for (const rover of model.fleet.values()) points.push(rover.base);
  const [used, whole] = [box(points), box([...points, ...bounds])];
  return size(whole) < 1.3 * size(used) || !model.nodes.size ? whole : padded(used);
}

const size = ([west, south, east, north]) => Math.hypot(east - west, north - south);

function padded(used) {
  const padM = Math.max(0.04 * size(used), 1);
  return used.map((edge, i) => (i < 2 ? edge - padM : edge + padM));
}

function box(points) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [least, most] = [Math.min, Math.max].map((pick) => (values) => values.reduce((a, b) => pick(a, b)));
  return [least(xs), least(ys), most(xs), most(ys)];
}

// A polygon that a person is drawing or moving, in the site's metres.

import { make } from "./dom.js";
import { disc, distance, paint } from "./symbols.js";
import { drawShapes } from "./zones.js";

const toMm = (point) => point.map((value) => Number(value.toFixed(3)));

export class Sketch {
  #onChange;

  constructor(points, onChange) {
    [this.points, this.#onChange] = [points, onChange];
  }

  #set(points) {
    this.points = points.map(toMm);
    this.#onChange();
  }

  add(place) {
    const isRepeat = this.points.length && distance(this.points.at(-1), place) < 0.01;
    if (!isRepeat) this.#set([...this.points, place]);
  }

  dropLast() {
    this.#set(this.points.slice(0, -1));
  }

  /** Its middle goes there. */
  moveTo(place) {
    const middle = [0, 1].map((axis) => this.points.reduce((sum, it) => sum + it[axis], 0) / this.points.length);
    this.#shift(this.points, middle, place);
  }

  moveNearest(place) {
    this.#moveCorner(this.#nearest(place), place);
  }

  /** What a drag from there moves: a corner within reach, or else all of it if `asWhole`. */
  grab(from, reachM, asWhole) {
    const [index, { points }] = [this.#nearest(from), this];
    if (points.length && distance(points[index], from) < reachM / 2) return (to) => this.#moveCorner(index, to);
    return asWhole && holds(points, from, 0) ? (to) => this.#shift(points, from, to) : null;
  }

  draw(pen, view, kind) {
    const corners = view.project(this.points);
    drawShapes(pen, kind, [corners]);
    for (const corner of corners) {
      disc(pen, ...corner, 6);
      paint(pen, "beam", "ink", 1.5);
    }
  }

  #nearest(place) {
    return this.points.reduce((best, it, i, all) => (distance(it, place) < distance(all[best], place) ? i : best), 0);
  }

  #moveCorner(index, place) {
    this.#set(this.points.map((it, i) => (i === index ? place : it)));
  }

  #shift(points, from, to) {
    this.#set(points.map(([x, y]) => [x + to[0] - from[0], y + to[1] - from[1]]));
  }
}

/** Whether the place is inside the polygon, or within `reachM` of its outline. */
export function holds(points, [x, y], reachM) {
  const pen = Object.assign(make("canvas").getContext("2d"), { lineWidth: 2 * reachM || 1e-9 });
  for (const [px, py] of points) pen.lineTo(px - x, py - y);
  pen.closePath();
  return pen.isPointInPath(0, 0) || pen.isPointInStroke(0, 0);
}

// Which part of the site is on the screen, and the gestures and keys that change it.

const TAP_PX = 6;
const [LEAST_SCALE, MOST_SCALE] = [1e-3, 2000]; // pixels to a metre
const STEP_PX = 24; // of an arrow key; a sixth of it with Shift
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOMS = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 };
const MARGIN_PX = 24; // for a symbol and its name

export class View {
  x = 0;
  y = 0;
  scale = 10;
  moved = false; // by hand, so it is no longer fitted to the site
  #fingers = new Map();
  #travel = 0;
  #dragged = null; // moves what the finger has taken hold of, in place of the map

  constructor(element, onChange, onTap, onGrab) {
    Object.assign(this, { element, onChange });
    this.measure();
    element.addEventListener("pointerdown", (event) => {
      element.setPointerCapture(event.pointerId);
      this.#travel = this.#fingers.size ? Infinity : 0;
      this.#dragged = this.#fingers.size ? null : onGrab(event.offsetX, event.offsetY);
      this.#fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    element.addEventListener("pointermove", (event) => this.#drag(event));
    element.addEventListener("pointercancel", (event) => this.#fingers.delete(event.pointerId));
    element.addEventListener("pointerup", (event) => {
      const tapped = this.#fingers.delete(event.pointerId) && this.#travel < TAP_PX;
      if (tapped) onTap(event.offsetX, event.offsetY);
    });
    const wheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
    };
    element.addEventListener("wheel", wheel, { passive: false });
    element.addEventListener("keydown", (event) => {
      const [arrow, stepM] = [ARROWS[event.key], STEP_PX / (event.shiftKey ? 6 : 1) / this.scale];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (arrow) this.centre(this.x + arrow[0] * stepM, this.y + arrow[1] * stepM);
      else if (ZOOMS[event.key]) this.zoom(ZOOMS[event.key]);
      else if (event.key === "Enter") onTap(this.width / 2, this.height / 2);
      else return;
      event.preventDefault();
    });
  }

  measure() {
    [this.width, this.height] = [this.element.clientWidth, this.element.clientHeight];
  }

  toScreen(x, y) {
    return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale];
  }

  project(points) {
    return points.map((point) => this.toScreen(...point));
  }

  toSite(px, py) {
    return [this.x + (px - this.width / 2) / this.scale, this.y - (py - this.height / 2) / this.scale];
  }

  shows(px, py, marginPx = 0) {
    return Math.min(px, py, this.width - px, this.height - py) > -marginPx;
  }

  /** Clear of what covers the right and the bottom of the map. */
  fit([west, south, east, north], rightPx, bottomPx) {
    const across = (this.width - 2 * MARGIN_PX - rightPx) / Math.max(east - west, 1);
    const down = (this.height - 2 * MARGIN_PX - bottomPx) / Math.max(north - south, 1);
    this.scale = Math.max(Math.min(across, down), LEAST_SCALE);
    this.x = (west + east + rightPx / this.scale) / 2;
    this.y = (south + north - bottomPx / this.scale) / 2;
  }

  centre(x, y) {
    Object.assign(this, { x, y, moved: true });
    this.onChange();
  }

  /** What is at (px, py) stays there. */
  zoom(factor, px = this.width / 2, py = this.height / 2) {
    const [x, y] = this.toSite(px, py);
    this.scale = Math.min(Math.max(this.scale * factor, LEAST_SCALE), MOST_SCALE);
    const [nowX, nowY] = this.toSite(px, py);
    this.centre(this.x + x - nowX, this.y + y - nowY);
  }

  #drag(event) {
    if (!this.#fingers.has(event.pointerId)) return;
    const before = this.#grip();
    this.#fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
    const after = this.#grip();
    const [dx, dy] = [after.px - before.px, after.py - before.py];
    this.#travel += Math.hypot(dx, dy);
    if (this.#travel < TAP_PX) return;
    if (this.#dragged) return this.#dragged(this.toSite(after.px, after.py));
    this.x -= dx / this.scale;
    this.y += dy / this.scale;
    this.zoom(before.spread && after.spread ? after.spread / before.spread : 1, after.px, after.py);
  }

  #grip() {
    const [a, b = a] = this.#fingers.values();
    const spread = Math.hypot(a[0] - b[0], a[1] - b[1]);
    return { px: (a[0] + b[0]) / 2, py: (a[1] + b[1]) / 2, spread };
  }
}

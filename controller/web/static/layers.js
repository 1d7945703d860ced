// Which layers are switched on. The browser remembers that.

import { stored } from "./dom.js";

const off = new Set(stored(() => localStorage.getItem("layers-off").split(" ")));

export const isOn = (name) => !off.has(name);

export function switchLayer(name, on) {
  off[on ? "delete" : "add"](name);
  stored(() => localStorage.setItem("layers-off", [...off].join(" ")));
}

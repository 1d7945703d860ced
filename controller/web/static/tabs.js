// The panel's tabs.

import { $, watchArrows } from "./dom.js";

const tabs = [...$("tabs").children];
const watchers = [];
let current = null;

export const isOpen = (name) => current === name;

/** It is called with whether that tab has opened, or closed. */
export const watchTab = (name, onChange) => watchers.push([name, onChange]);

export function openTab(name) {
  const before = current;
  if (name === before) return;
  current = name;
  for (const tab of tabs) {
    const isChosen = tab.id === `tab-${name}`;
    Object.assign(tab, { ariaSelected: isChosen, tabIndex: isChosen ? 0 : -1 });
    $(tab.getAttribute("aria-controls")).hidden = !isChosen;
  }
  for (const [which, open] of [[before, false], [name, true]]) {
    for (const [own, onChange] of watchers) if (own === which) onChange(open);
  }
}

const choose = (tab) => openTab(tab.id.replace("tab-", ""));
for (const tab of tabs) tab.onclick = () => choose(tab);
watchArrows($("tabs"), "ArrowLeft", "ArrowRight", choose);
openTab("now");

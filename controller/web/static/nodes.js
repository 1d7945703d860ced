// The nodes in words: the counts, those that most need a look, and the one that is chosen.

import { request } from "./api.js";
import { $, setRows, setText, watchRows } from "./dom.js";
import { drawHistory } from "./history.js";
import { isAside, isFleetMap, isLow, model } from "./model.js";
import { FLAGS, amount, duration, percent, spaced } from "./words.js";

const MOST_LISTED = 5;
let listed = [];
let history = { key: null, points: [] };

export function watchNodes(onChoice) {
  watchRows($("nodes"), (index) => onChoice(listed[index]));
  $("find").oninput = showNodes;
  $("find").onkeydown = (event) => event.key === "Enter" && onChoice(listed[0]);
  $("close-node").onclick = () => onChoice(null);
}

export function showNodes() {
  const nodes = [...model.nodes.values()];
  const counts = {
    "in all": nodes.length,
    "ask for charge": nodes.filter((node) => node.asks).length,
    unknown: nodes.filter((node) => node.percent === null).length,
    flagged: nodes.filter((node) => node.flags.length).length,
    [isFleetMap() ? "in no share" : "not in its share"]: nodes.filter((node) => node.share === "").length,
  };
  const said = Object.entries(counts).filter(([, count]) => count);
  setText($("counts"), said.map(([name, count]) => `${count} ${name}`).join(" · "));

  const sought = $("find").value.trim().toLowerCase();
  const rank = (node) =>
    node.id.toLowerCase() === sought ? -Infinity : (node.percent ?? 101) - 200 * node.flags.length;
  listed = nodes
    .filter((node) => (sought ? node.id.toLowerCase().includes(sought) : !isAside(node)))
    .map((node) => [rank(node), node])
    .sort(([a], [b]) => a - b)
    .slice(0, MOST_LISTED)
    .map(([, node]) => node);
  setRows($("nodes"), listed.map((node) => ({
    cells: [percent(node), node.id, node.flags.map(spaced).join(", ") || wish(node)],
    kind: isLow(node) ? "low" : "",
  })));
  for (const item of $("nodes").children) item.tabIndex = 0;
}

export function showUnplaced({ unplaced, unplaced_count }) {
  $("unplaced").hidden = !unplaced_count;
  setText($("unplaced-count"), `Unplaced: ${unplaced_count} heard, but not on the map`);
  setRows($("unplaced-nodes"), unplaced.map((cells) => ({ cells })));
}

export function showChosen() {
  const node = model.nodes.get(model.selected);
  $("node").hidden = !node;
  if (!node) return;
  const { clock_s, run } = model.status;
  const heard = node.percent !== null;
  const charge = heard ? `${percent(node)} of ${amount(node.capacity_j)} J` : "Charge unknown";
  setText($("node-id"), node.id);
  setText($("node-charge"), [charge, wish(node), ...node.flags.map((f) => FLAGS[f])].filter(Boolean).join("; "));
  const facts = [
    `at (${node.x.toFixed(1)}, ${node.y.toFixed(1)})`,
    whose(node),
    heard && `read ${duration(clock_s - node.read_s)} ago`,
    node.drain_w > 0 && `uses ${amount(1000 * node.drain_w)} mW`,
  ];
  setText($("node-facts"), facts.filter(Boolean).join(" · "));
  fetchHistory(node.id, `${run} ${node.read_s}`);
  drawHistory($("history"), history.points, node.percent, clock_s, model.site.low_percent);
}

function whose({ share }) {
  if (share === "") return isFleetMap() ? "in no share" : "not in this rover's share";
  return share && `in the share of ${share}`;
}

function wish(node) {
  if (node.percent === null) return "has not reported";
  return node.need_j ? `${node.asks ? "asks for" : "is to get"} ${amount(node.need_j)} J` : "";
}

/** One request at a time, so that the browser always has a connection free for the e-stop. */
async function fetchHistory(id, key) {
  if (history.id !== id) history = { id, key: null, points: [], busy: history.busy };
  if (history.key === key || history.busy) return;
  history.busy = true;
  const answer = await request(`history?${new URLSearchParams({ node: id })}`).catch(() => null);
  history.busy = false;
  if (!answer) return; // the next frame tries again
  if (history.id === id) Object.assign(history, { key, points: answer.points });
  showChosen();
}

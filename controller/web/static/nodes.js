// The nodes in words: all of them, the first to run empty first, and the one that is chosen.

import { request } from "./api.js";
import { drawChart } from "./chart.js";
import { $, onKey, setChoices, setRows, setText, watchChoices } from "./dom.js";
import { isAside, isFleetMap, isLow, model } from "./model.js";
import { isOpen, watchTab } from "./tabs.js";
import { FLAGS, amount, duration, percent, sentence, spaced } from "./words.js";

const AT_A_TIME = 100; // rows; thousands would slow a phone
let most = AT_A_TIME;
let listed = [];
let history = { key: null, points: [] };

export function watchNodes(onChoice) {
  watchChoices($("nodes"), (id) => onChoice(model.nodes.get(id)));
  $("find").oninput = () => {
    most = AT_A_TIME;
    showNodes();
  };
  onKey($("find"), "Enter", () => onChoice(listed[0]));
  $("more-nodes").onclick = () => {
    const first = most;
    most += AT_A_TIME;
    showNodes();
    $("nodes").children[first]?.firstChild.focus();
  };
  $("close-node").onclick = () => {
    onChoice(null);
    $("tab-nodes").focus();
  };
  watchTab("nodes", (open) => open && model.status && showNodes());
}

const isEmpty = (node) => node.percent === 0 || (node.empty_s ?? Infinity) <= model.status.clock_s;
const isInDanger = (node) => !isAside(node) && (isEmpty(node) || node.at_risk);

export function showNodes() {
  const nodes = [...model.nodes.values()];
  const endangered = nodes.filter(isInDanger).length;
  $("endangered").hidden = !endangered;
  setText($("endangered").firstChild, `${endangered}`);
  const counts = {
    "in all": nodes.length,
    "in danger": endangered,
    "ask for charge": nodes.filter((node) => node.asks).length,
    unknown: nodes.filter((node) => node.percent === null).length,
    flagged: nodes.filter((node) => node.flags.length).length,
    [isFleetMap() ? "in no share" : "not in its share"]: nodes.filter((node) => node.share === "").length,
  };
  const said = Object.entries(counts).filter(([, count]) => count);
  setText($("counts"), said.map(([name, count]) => `${count} ${name}`).join(" · "));
  if (!isOpen("nodes")) return;
  showList(nodes);
  showUnplaced(model.status);
  showChosen();
}

function showList(nodes) {
  const sought = $("find").value.trim().toLowerCase();
  const rank = (node) =>
    node.id.toLowerCase() === sought ? -Number.MAX_VALUE : isEmpty(node) ? -1e300 : node.empty_s ?? Number.MAX_VALUE;
  listed = nodes
    .filter((node) => (sought ? node.id.toLowerCase().includes(sought) : !isAside(node)))
    .map((node) => [rank(node), node.percent ?? 101, node])
    .sort((a, b) => a[0] - b[0] || a[1] - b[1])
    .map(([, , node]) => node);
  setChoices($("nodes"), listed.slice(0, most).map((node) => ({
    key: node.id,
    cells: [node.id, percent(node), emptyWhen(node), comesWhen(node)],
    kind: isInDanger(node) ? "danger" : isLow(node) ? "low" : "",
    chosen: node.id === model.selected,
  })));
  $("more-nodes").hidden = listed.length <= most;
  setText($("more-nodes"), `Show more (${listed.length - most} left)`);
}

const within = (atS) => `in ${duration(atS - model.status.clock_s)}`;

const emptyWhen = (node) => (isEmpty(node) ? "now" : node.empty_s === null ? "not known" : within(node.empty_s));

function comesWhen(node) {
  const { planned, estimated, held } = model.service;
  const atS = planned.get(node.id) ?? estimated.get(node.id);
  if (atS === undefined) {
    if (node.flags.length) return spaced(node.flags[0]);
    if (node.need_j || node.asks) return held ? "held up" : "not known";
    if (node.empty_s === null || isEmpty(node) || isLow(node)) return "not due";
    if (held) return "held up";
    const leftS = node.empty_s - model.status.clock_s;
    return `when low, in ${duration(leftS * (1 - model.site.low_percent / node.percent))}`;
  }
  if (atS <= model.status.clock_s + 1) return "now";
  return `${within(atS)}${planned.has(node.id) ? "" : " or so"}`;
}

function showUnplaced({ unplaced, unplaced_count }) {
  $("unplaced").hidden = !unplaced_count;
  setText($("unplaced-count"), `Unplaced: ${unplaced_count} heard, but not on the map`);
  setRows($("unplaced-nodes"), unplaced.map((cells) => ({ cells })));
}

function showChosen() {
  const node = model.nodes.get(model.selected);
  $("node").hidden = !node;
  if (!node) return;
  const { clock_s, run } = model.status;
  const heard = node.percent !== null;
  const charge = heard ? `${percent(node)} of ${amount(node.capacity_j)} J` : "Charge unknown";
  setText($("node-id"), node.id);
  setText($("node-charge"), [charge, wish(node), ...node.flags.map((f) => FLAGS[f])].filter(Boolean).join("; "));
  setText($("node-outlook"), heard ? outlook(node) : "");
  const facts = [
    `at (${node.x.toFixed(1)}, ${node.y.toFixed(1)})`,
    whose(node),
    heard && `read ${duration(clock_s - node.read_s)} ago`,
    node.drain_w > 0 && `uses ${amount(1000 * node.drain_w)} mW`,
  ];
  setText($("node-facts"), facts.filter(Boolean).join(" · "));
  fetchHistory(node.id, `${run} ${node.read_s}`);
  drawChart($("chart"), history.points, node.percent, clock_s, model.site.low_percent);
}

function outlook(node) {
  const [comes, { planned, estimated, held }] = [comesWhen(node), model.service];
  return [
    isEmpty(node) ? "it is empty" : node.empty_s === null ? "its drain is not known yet" : `it runs empty ${within(node.empty_s)}`,
    (planned.has(node.id) || estimated.has(node.id)) && `the rover comes ${comes}`,
    comes === "held up" && `the rover is held up: ${held}`,
    node.at_risk && "the rover is not expected in time",
  ].filter(Boolean).map(sentence).join(" ");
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

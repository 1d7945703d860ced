// Driving by hand. Each jog lasts a moment, so the rover moves only while a control is held.

import { request } from "./api.js";
import { refusalOf } from "./commands.js";
import { $, disclosure, setText, sleep } from "./dom.js";
import { watchTab } from "./tabs.js";
import { sentence } from "./words.js";

const [SPEED_MPS, TURN_DEG_PER_S] = [0.2, 30];
const WAYS = { forward: [1, 0], back: [-1, 0], left: [0, 1], right: [0, -1] };
const KEYS = { ArrowUp: "forward", ArrowDown: "back", ArrowLeft: "left", ArrowRight: "right" };
const EVERY_MS = 100;
const HELD_MS = 150; // a finger that brushes the pad drives nothing
const PATIENCE_MS = 1000; // to wait longer would be to act on what the person wanted a while ago
const HINT = "Hold a button or an arrow key. The rover stops when you let go. Keep it in sight.";
const buttons = [...$("pad").children];
let held = null; // the way
let isSending = false;
let trouble = ""; // with the last press
let afterwards;

export function watchDrive(onMove) {
  afterwards = onMove;
  const open = disclosure($("open-drive"), (isOpen) => {
    letGo();
    if (isOpen) buttons[1].focus();
  });
  for (const button of buttons) {
    button.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      // A finger is tied to the button by default, and sliding off it must stop the rover too.
      if (button.hasPointerCapture(event.pointerId)) button.releasePointerCapture(event.pointerId);
      button.focus();
      hold(button.dataset.way);
    });
    for (const name of ["pointerleave", "blur"]) button.addEventListener(name, letGo);
    button.oncontextmenu = (event) => event.preventDefault(); // a long press on a phone
  }
  $("pad").addEventListener("keydown", (event) => {
    const way = KEYS[event.key] ?? ([" ", "Enter"].includes(event.key) && event.target.dataset.way);
    // With a modifier down, some systems never say that the key has come up.
    if (!way || event.ctrlKey || event.metaKey || event.altKey) return letGo();
    event.preventDefault();
    if (!event.repeat) hold(way);
  });
  for (const name of ["keyup", "pointerup", "pointercancel", "blur", "pagehide"]) addEventListener(name, letGo);
  document.addEventListener("visibilitychange", letGo);
  for (const stop of document.querySelectorAll("#estop, [data-command=pause]")) stop.addEventListener("pointerdown", letGo);
  watchTab("now", (isOpen) => isOpen || open(false));
}

export function showDrive() {
  const refusal = held ? "" : refusalOf("jog");
  $("open-drive").classList.toggle("idle", Boolean(refusal));
  for (const button of buttons) {
    button.ariaDisabled = refusal ? "true" : null;
    button.classList.toggle("held", button.dataset.way === held);
  }
  const reason = refusal || trouble;
  setText($("drive-note"), reason ? sentence(reason) : HINT, reason ? "refused" : "");
}

export function letGo() {
  if (!held) return;
  held = null;
  showDrive();
}

function hold(way) {
  [held, trouble] = [way, ""];
  showDrive();
  if (!isSending) drive();
}

const jog = (fields) =>
  request("command", { command: "jog", ...fields }, PATIENCE_MS).catch(({ message }) => ({ reason: message }));

/** One request at a time. Each needs the ticket of the last answer, so none can act late. */
async function drive() {
  isSending = true;
  await sleep(HELD_MS);
  let answer = await jog({});
  while (held && answer.ok) {
    const [ahead, left] = WAYS[held];
    const next = sleep(EVERY_MS);
    answer = await jog({ speed_mps: ahead * SPEED_MPS, turn_deg_per_s: left * TURN_DEG_PER_S, ticket: answer.ticket });
    afterwards();
    await next;
  }
  if (!answer.ok) { // it takes a new press to go on
    [held, trouble] = [null, `stopped: ${answer.reason}`];
    showDrive();
  }
  await jog({ speed_mps: 0 });
  isSending = false;
  if (held) drive();
}

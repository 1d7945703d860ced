// The buttons, their answers, and the alarm for an e-stop that has not got through.

import { request } from "./api.js";
import { $, setText } from "./dom.js";
import { isFleetMap, model } from "./model.js";

const ALARM_AFTER_MS = 1000;
const RETRY_MS = 500;
let latest = 0; // only the last command's answer is shown
let stopping = null; // the press that is still to be confirmed
let busy = false;
let afterwards;

export function watchCommands(onAnswer, onGhost) {
  afterwards = onAnswer;
  $("estop").onclick = estop;
  $("give-up").onclick = () => {
    setText($("answer"), stopping?.tally ?? "estop: NOT confirmed", "refused");
    stopping = null;
    $("alarm").hidden = true;
  };
  for (const button of document.querySelectorAll("[data-command]")) {
    button.onclick = () => send({ command: button.dataset.command });
  }
  const form = $("locate");
  form.oninput = () => {
    const { x, y, heading_deg } = typedPose();
    onGhost(form.hidden || Number.isNaN(x + y) ? null : { x, y, heading_deg: heading_deg || 0 });
  };
  $("open-locate").onclick = () => {
    form.hidden = !form.hidden;
    $("open-locate").setAttribute("aria-expanded", !form.hidden);
    form.oninput();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    send({ command: "locate", ...typedPose() });
  };
  $("open-clear").onclick = () => askToClear($("clear").hidden);
  $("keep").onclick = () => askToClear(false);
  $("clear").onkeydown = (event) => event.key === "Escape" && askToClear(false);
  $("clear").onsubmit = (event) => {
    event.preventDefault();
    askToClear(false);
    send({ command: "clear" });
  };
}

/** In the page, since the browser's own dialog would bar the e-stop. */
export function askToClear(open) {
  const [name, hadFocus] = [model.chosenRover, $("clear").contains(document.activeElement)];
  setText($("clear-question"),
    `Have you seen that ${name} is off the field, or on its dock? The other rovers will then drive and beam where it was.`);
  $("clear").hidden = !open;
  $("open-clear").setAttribute("aria-expanded", open);
  if (open) $("keep").focus();
  else if (hadFocus) $("chosen-rover").focus();
}

/** Returns whether `locate` was waiting for a place. */
export function offerPlace([x, y]) {
  const form = $("locate");
  if (form.hidden) return false;
  [form.elements.x.value, form.elements.y.value] = [x.toFixed(2), y.toFixed(2)];
  form.oninput();
  return true;
}

function typedPose() {
  return Object.fromEntries([...$("locate").querySelectorAll("input")].map((it) => [it.name, it.valueAsNumber]));
}

/** One at a time, so that the browser always has a connection free for the e-stop. */
async function send(body) {
  if (busy) return;
  busy = true;
  if (model.chosenRover) body.rover = model.chosenRover;
  const show = expectAnswer(body.command);
  const answer = await request("command", body).catch((error) => ({ reason: error.message }));
  busy = false;
  show(answer);
  if (answer.ok && body.command === "locate" && !$("locate").hidden) $("open-locate").click();
}

function expectAnswer(name) {
  const number = ++latest;
  setText($("answer"), `${name}: sending…`, "");
  return ({ ok, reason, confirmed = [], unconfirmed = [] }) => {
    const verdict = ok ? "" : ok === false ? " refused" : " failed";
    const isTally = confirmed.length || unconfirmed.length; // which names the command itself
    if (number === latest) setText($("answer"), isTally ? reason : `${name}${verdict}: ${reason}`, ok ? "" : "refused");
    afterwards();
  };
}

/** It keeps trying until the control loop has said yes, or a person says to stop. */
async function estop() {
  if (stopping) return;
  const [press, show] = [(stopping = {}), expectAnswer("estop")];
  const alarm = ({ reason, confirmed, unconfirmed }) => {
    if (stopping !== press) return;
    if (unconfirmed?.length) {
      press.tally = reason;
      setText($("alarm-advice"), `Stop ${unconfirmed.join(", ")} by hand.`);
      setText($("alarm-reason"), `Confirmed by ${confirmed.join(", ") || "no rover"}. This page keeps sending it to all.`);
    } else {
      setText($("alarm-advice"), isFleetMap() ? "Stop each rover by hand." : "Stop it at the rover.");
      setText($("alarm-reason"), `${isFleetMap() ? "Rovers" : "The rover"} may still be at work: ${reason}. This page keeps trying.`);
    }
    if ($("alarm").hidden) navigator.vibrate?.([300, 100, 300]);
    $("alarm").hidden = false;
    $("banners").scrollTop = 0;
  };
  const timer = setTimeout(() => alarm({ reason: isFleetMap() ? "not all have answered" : "no answer has come" }), ALARM_AFTER_MS);
  while (stopping === press) {
    const body = { command: "estop" };
    const answer = await request("command", body).catch((error) => ({ reason: error.message }));
    clearTimeout(timer);
    if (answer.ok) {
      if (stopping === press) [stopping, $("alarm").hidden] = [null, true];
      show(answer);
      return;
    }
    alarm(answer);
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

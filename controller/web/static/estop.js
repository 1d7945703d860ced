// The e-stop, and the alarm for one that has not got through.

import { showAnswer, showWaiting } from "./answers.js";
import { request } from "./api.js";
import { dropWaiting, inWords } from "./commands.js";
import { $, onPress, setText } from "./dom.js";
import { isFleetMap } from "./model.js";

const ALARM_AFTER_MS = 1000;
const [AGAIN_MS, FLEET_AGAIN_MS] = [700, 1500]; // a fleet's answer may take 3 s
let stopping = null; // the press that is still to be confirmed
let afterwards;

export function watchEstop(onAnswer) {
  afterwards = onAnswer;
  onPress($("estop"), estop);
  addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !event.shiftKey || $("estop").disabled) return;
    event.preventDefault();
    if (!event.repeat) estop();
  }, { capture: true });
  $("give-up").onclick = () => {
    showAnswer(stopping?.tally ?? "E-stop: NOT confirmed", false);
    end();
    $("estop").focus();
    afterwards(); // for a ticket that is newer than the last try
  };
}

/** It is sent at each press, and over and over until the controller has said yes. No try waits for another. */
function estop() {
  dropWaiting();
  if (!stopping) {
    const press = (stopping = {});
    press.again = setInterval(() => attempt(press), isFleetMap() ? FLEET_AGAIN_MS : AGAIN_MS);
    press.timer = setTimeout(() => alarm(press, { reason: isFleetMap() ? "not all have answered" : "no answer has come" }), ALARM_AFTER_MS);
    showWaiting("E-stop: sending…");
  }
  attempt(stopping);
}

async function attempt(press) {
  const answer = await request("command", { command: "estop" }).catch((error) => ({ reason: error.message }));
  if (stopping !== press) return;
  clearTimeout(press.timer);
  if (!answer.ok) return alarm(press, answer);
  end();
  showAnswer(inWords("estop", answer));
  afterwards();
}

function end() {
  clearInterval(stopping?.again);
  clearTimeout(stopping?.timer);
  [stopping, $("alarm").hidden] = [null, true];
}

function alarm(press, { reason, confirmed, unconfirmed }) {
  if (unconfirmed?.length) {
    press.tally = inWords("estop", { reason, unconfirmed });
    setText($("alarm-advice"), `Stop ${unconfirmed.join(", ")} by hand.`);
    setText($("alarm-reason"), `Confirmed by ${confirmed.join(", ") || "no rover"}. This page keeps sending it to all.`);
  } else {
    setText($("alarm-advice"), isFleetMap() ? "Stop each rover by hand." : "Stop it at the rover.");
    setText($("alarm-reason"), `${isFleetMap() ? "Rovers" : "The rover"} may still be at work: ${reason}. This page keeps trying.`);
  }
  if ($("alarm").hidden) navigator.vibrate?.([300, 100, 300]);
  $("alarm").hidden = false;
  $("banners").scrollTop = 0;
}

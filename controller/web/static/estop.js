// The e-stop, and the alarm for one that has not got through.

import { showAnswer, showWaiting } from "./answers.js";
import { request } from "./api.js";
import { dropWaiting, inWords } from "./commands.js";
import { $, setText } from "./dom.js";
import { isFleetMap } from "./model.js";

const ALARM_AFTER_MS = 1000;
const RETRY_MS = 500;
let stopping = null; // the press that is still to be confirmed

export function watchEstop(onAnswer) {
  $("estop").onclick = () => estop().then(onAnswer);
  $("give-up").onclick = () => {
    showAnswer(stopping?.tally ?? "E-stop: NOT confirmed", false);
    stopping = null;
    $("alarm").hidden = true;
    $("estop").focus();
  };
}

/** It keeps trying until the control loop has said yes, or a person says to stop. */
async function estop() {
  dropWaiting();
  if (stopping) return;
  const press = (stopping = {});
  showWaiting("E-stop: sending…");
  const timer = setTimeout(() => alarm(press, { reason: isFleetMap() ? "not all have answered" : "no answer has come" }), ALARM_AFTER_MS);
  while (stopping === press) {
    const answer = await request("command", { command: "estop" }).catch((error) => ({ reason: error.message }));
    clearTimeout(timer);
    if (answer.ok) {
      if (stopping === press) [stopping, $("alarm").hidden] = [null, true];
      showAnswer(inWords("estop", answer));
      return;
    }
    alarm(press, answer);
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

function alarm(press, { reason, confirmed, unconfirmed }) {
  if (stopping !== press) return;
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

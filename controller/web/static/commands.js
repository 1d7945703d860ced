// The command buttons. Each press is sent once, in its turn, or else the page says why not.

import { showAnswer, showWaiting } from "./answers.js";
import { request, ticketed } from "./api.js";
import { $, onPress } from "./dom.js";
import { chosenRover, isFleetMap, model } from "./model.js";
import { capital, sentence, stateName } from "./words.js";

const DOUBLE_TAP_MS = 1000;
const DOUBLE_PAUSE_MS = 300; // a third press, or a later one, may be for a pause that was lost
const buttons = document.querySelectorAll("[data-command]");
let last = { key: null, atMs: -Infinity };
let batch = []; // the commands whose answers are shown together
let queue = Promise.resolve();
let afterwards;

export function watchCommands(onAnswer) {
  afterwards = onAnswer;
  for (const button of buttons) {
    const name = button.dataset.command;
    if (name === "pause") onPress(button, () => press(name));
    else button.onclick = () => press(name);
  }
}

/** Why the command would be refused or do nothing, as of the last status. */
export function refusalOf(name) {
  const { status } = model;
  if (name === "reset" && !$("alarm").hidden) return "this page is still sending the e-stop: press Stop trying first";
  if (!isFleetMap()) return status.refusals[name];
  const rovers = model.chosenRover ? [chosenRover()] : status.rovers;
  const heard = rovers.filter((it) => !it.silent);
  if (status.links.broker) return "the dispatcher has no broker";
  if (!heard.length) return model.chosenRover ? "that rover is silent" : "all rovers are silent";
  return heard.every((it) => it.refused?.includes(name)) ? "no rover would carry it out now" : undefined;
}

export function showRefusals() {
  for (const button of buttons) {
    const reason = refusalOf(button.dataset.command);
    Object.assign(button, { ariaDisabled: reason ? "true" : null, title: reason ? sentence(reason) : "" });
  }
}

const waiting = () => batch.filter((it) => !it.text);

function press(name) {
  const [key, atMs] = [`${name} ${model.chosenRover}`, performance.now()];
  if (last.key === key && atMs - last.atMs < (name === "pause" ? DOUBLE_PAUSE_MS : DOUBLE_TAP_MS)) return;
  last = { key, atMs };
  // The status may be a second old, which must never keep the rover from pausing.
  const reason = name !== "pause" && !waiting().length && refusalOf(name);
  if (reason) showAnswer(`${capital(name)} was not sent: ${reason}`, false);
  else send({ command: name });
}

/** What has not left yet must not follow a stop. The server refuses what has. */
export function dropWaiting() {
  [batch, queue] = [[], Promise.resolve()];
}

/** One at a time, so that they keep their order. A pause goes at once, and a dispatcher keeps the order itself. */
export function send(body) {
  const [name, path] = [body.command, ticketed("command")];
  if (model.chosenRover) body.rover = model.chosenRover;
  if (name === "pause") {
    const unsent = waiting().filter((it) => !it.isSent);
    batch = unsent.map((it) => ({ ok: false, text: `${capital(it.name)} was not sent, since Pause came after it` }));
  } else if (!waiting().length) {
    batch = [];
  }
  const own = { name };
  batch.push(own);
  showBatch();
  const go = async () => {
    if (!batch.includes(own)) return { ok: false };
    own.isSent = true;
    const answer = await request(path, body).catch((error) => failure(name, error));
    Object.assign(own, { ok: answer.ok, text: inWords(name, answer) });
    if (batch.includes(own)) showBatch();
    afterwards();
    return answer;
  };
  return (queue = name === "pause" || isFleetMap() ? go() : queue.then(go));
}

function failure(name, { message, status }) {
  const then = name === "pause" ? "It may still be carried out" : "It will not be carried out later";
  return { reason: status ? message : `${message}. ${then}` };
}

function showBatch() {
  const text = batch.map((it) => it.text ?? `${capital(it.name)}: sending…`).join("\n");
  if (waiting().length) showWaiting(text);
  else showAnswer(text, batch.every(({ ok }) => ok));
}

export function inWords(name, { ok, carried_out, reason, confirmed = [], unconfirmed = [] }) {
  const title = capital(stateName(name));
  if (confirmed.length || unconfirmed.length) return reason.replace(name, title); // a tally names the command itself
  if (carried_out) return capital(reason); // but not to the full effect, which the reason tells
  return `${title}${ok ? "" : ok === false ? " refused" : " failed"}: ${reason}`;
}

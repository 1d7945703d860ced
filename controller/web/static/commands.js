// The command buttons. Each press is sent once, in its turn, or else the page says why not.

import { showAnswer, showWaiting } from "./answers.js";
import { request } from "./api.js";
import { chosenRover, isFleetMap, model } from "./model.js";
import { capital, sentence, stateName } from "./words.js";

const DOUBLE_TAP_MS = 1000;
const buttons = document.querySelectorAll("[data-command]");
const pending = new Set(); // by name
let last = { name: null, atMs: -Infinity };
let queue = Promise.resolve();
let told = []; // the answers since the queue was last empty
let estops = 0;
let afterwards;

export function watchCommands(onAnswer) {
  afterwards = onAnswer;
  for (const button of buttons) button.onclick = () => press(button.dataset.command);
}

/** Why the command would be refused or do nothing, as of the last status. */
export function refusalOf(name) {
  const { status } = model;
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

function press(name) {
  const [before, key] = [last, `${name} ${model.chosenRover}`];
  last = { name: key, atMs: performance.now() };
  if (before.name === key && last.atMs - before.atMs < DOUBLE_TAP_MS) return;
  // The status may be a second old, which must never keep the rover from pausing.
  const reason = name !== "pause" && !pending.size && refusalOf(name);
  if (reason) showAnswer(`${capital(name)} was not sent: ${reason}`, false);
  else send({ command: name });
}

/** What is still in the queue must not follow an e-stop. */
export const dropWaiting = () => estops++;

/** One at a time, so that they keep their order and the browser has a connection free for the e-stop. */
export function send(body) {
  const name = body.command;
  if (pending.has(name)) return Promise.resolve({ ok: false });
  if (model.chosenRover) body.rover = model.chosenRover;
  // The ticket is that of the picture which the person saw. It runs out before this page gives up.
  const [path, estopsThen] = [`command?${new URLSearchParams({ ticket: model.status.ticket })}`, estops];
  if (!pending.size) told = [];
  pending.add(name);
  showProgress();
  queue = queue.then(async () => {
    const answer = estops === estopsThen ? await request(path, body).catch((error) => failure(name, error)) : { ok: false };
    pending.delete(name);
    if (estops === estopsThen) {
      told.push({ ok: answer.ok, text: inWords(name, answer) });
      showProgress();
    }
    afterwards();
    return answer;
  });
  return queue;
}

function failure(name, { message, status }) {
  // A pause that the dispatcher has passed on never lapses.
  const then = isFleetMap() && name === "pause" ? "It may still be carried out" : "It will not be carried out later";
  return { reason: status ? message : `${message}. ${then}` };
}

function showProgress() {
  const lines = [...told.map(({ text }) => text), ...[...pending].map((name) => `${capital(name)}: sending…`)];
  if (pending.size) showWaiting(lines.join("\n"));
  else showAnswer(lines.join("\n"), told.every(({ ok }) => ok));
}

export function inWords(name, { ok, carried_out, reason, confirmed = [], unconfirmed = [] }) {
  const title = capital(stateName(name));
  if (confirmed.length || unconfirmed.length) return reason.replace(name, title); // a tally names the command itself
  if (carried_out) return capital(reason); // but not to the full effect, which the reason tells
  return `${title}${ok ? "" : ok === false ? " refused" : " failed"}: ${reason}`;
}

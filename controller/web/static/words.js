// Numbers and names as a person reads them.

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(Math.round(seconds), 0)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${amount(seconds / 3600, 2)} h` : `${amount(seconds / 86400, 2)} d`;
}

export const amount = (value, digits = 3) =>
  value.toLocaleString("en", { maximumSignificantDigits: digits });

export const spaced = (name) => name.replaceAll("_", " ");

export const percent = (node) => (node.percent === null ? "?" : `${Math.round(node.percent)}%`);

export const stateName = (state) => (state === "estop" ? "e-stop" : state);

const KINDS = new Map([["idle", ""], ["paused", "held"], ["estop", "stopped"], ["fault", "stopped"]]);
export const stateKind = (state) => KINDS.get(state) ?? "busy";

const LONGEST_LABEL = 18;
export const shortened = (text) => (text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text);

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const FLAGS = {
  unreachable: "the rover cannot get within range of it",
  given_up: "it gains nothing from the beam",
  silent: "it has stopped reporting",
};

export const GRADES = {
  carry_on: "The rover carries on.",
  hold: "The rover waits until this has passed.",
  go_home: "The rover stays home until this has passed.",
  latch: "The rover waits for Reset.",
};

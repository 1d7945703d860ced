// Numbers and names as a person reads them.

const UNITS = [[86400, "day", "days"], [3600, "h"], [60, "min"], [1, "s"]];

/** As "45 s", "12 min", "3 h 20 min" or "6 days 2 h". From ten of a unit on, it stands alone. */
export function duration(seconds) {
  const say = (count, [, one, many = one]) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
  if (seconds < 90) return say(Math.max(Math.round(seconds), 0), UNITS[3]);
  if (seconds < 59.5 * 60) return say(Math.round(seconds / 60), UNITS[2]);
  const [large, small] = seconds < 23.5 * 3600 ? UNITS.slice(1) : UNITS;
  const [smalls, each] = [Math.round(seconds / small[0]), large[0] / small[0]];
  if (smalls >= 10 * each || smalls % each === 0) return say(Math.round(smalls / each), large);
  return `${say(Math.floor(smalls / each), large)} ${say(smalls % each, small)}`;
}

/** As "Today 14:05" or "Mon 3 May 14:05", in the browser's time zone. */
export function date(unixS, now = new Date()) {
  const then = new Date(1000 * unixS);
  const midnightMs = (it) => new Date(it).setHours(0, 0, 0, 0);
  const daysAgo = Math.round((midnightMs(now) - midnightMs(then)) / 86400e3);
  const year = then.getFullYear() === now.getFullYear() ? undefined : "numeric";
  const day = ["Today", "Yesterday"][daysAgo]
    ?? then.toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", year }).replace(",", "");
  return `${day} ${then.toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit" })}`;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => `${capital(text)}${/[.?!]$/.test(text) ? "" : "."}`;

export const joules = (value) => (value < 1000 ? `${amount(value)} J` : `${amount(value / 1000)} kJ`);

export const some = (names, most = 12) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");

export const amount = (value, digits = 3) =>
  value.toLocaleString("en", { maximumSignificantDigits: digits });

export const spaced = (name) => name.replaceAll("_", " ");

export const percent = (node) => (node.percent === null ? "?" : `${Math.round(node.percent)}%`);

export const stateName = (state) => (state === "estop" ? "e-stop" : state);

/** As "driving: to the base", but not "paused: paused until resume". */
export const titled = (title, text) => (text.startsWith(title.toLowerCase()) ? capital(text) : `${capital(title)}: ${text}`);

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

export const PAUSED_GRADES = {
  hold: "Once this has passed, the rover still waits for Resume.",
  go_home: "After Resume, the rover stays home until this has passed.",
  latch: GRADES.latch,
};

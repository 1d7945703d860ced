// Text reaches the page through these alone, so it is never read as markup.

export const $ = (id) => document.getElementById(id);

export function setText(element, text, kind) {
  if (element.textContent !== text) element.textContent = text;
  if (kind !== undefined) element.dataset.kind = kind;
}

export const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

function setCells(parent, cells) {
  while (parent.children.length > cells.length) parent.lastChild.remove();
  cells.forEach((text, column) => setText(parent.children[column] ?? parent.appendChild(make("span")), text));
}

/** Rows are reused, so that text which is selected survives an update. */
export function setRows(list, rows) {
  while (list.children.length > rows.length) list.lastChild.remove();
  rows.forEach(({ cells, kind = "" }, index) => {
    const item = list.children[index] ?? list.appendChild(make("li"));
    item.dataset.kind = kind;
    setCells(item, cells);
  });
}

/** Rows that are buttons. The list is one stop for Tab, and the focus follows its row's key. */
export function setChoices(list, rows) {
  const focused = list.contains(document.activeElement) ? document.activeElement.value : null;
  while (list.children.length > rows.length) list.lastChild.remove();
  const stop = Math.max(rows.findIndex(({ key, chosen }) => (focused === null ? chosen : `${key}` === focused)), 0);
  rows.forEach(({ key, cells, kind = "", chosen }, index) => {
    const item = list.children[index] ?? list.appendChild(make("li", {}, make("button", { type: "button" })));
    const button = item.firstChild;
    const wanted = { value: `${key}`, tabIndex: index === stop ? 0 : -1, ariaCurrent: chosen ? "true" : null };
    for (const [name, value] of Object.entries(wanted)) if (button[name] !== value) button[name] = value;
    if (button.dataset.kind !== kind) button.dataset.kind = kind;
    setCells(button, cells);
  });
  if (focused !== null) list.children[stop]?.firstChild.focus({ preventScroll: true });
}

/** A tap on a row, or Enter, calls back with its key. */
export function watchChoices(list, onChoice) {
  list.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) onChoice(button.value);
  });
  watchArrows(list, "ArrowUp", "ArrowDown");
}

/** The two keys, Home and End move the focus among the group's buttons. */
export function watchArrows(group, back, forth, onMove = () => {}) {
  group.addEventListener("keydown", (event) => {
    const buttons = [...group.querySelectorAll("button:not([hidden])")];
    const now = buttons.indexOf(event.target);
    const next = buttons[{ [back]: now - 1, [forth]: now + 1, Home: 0, End: buttons.length - 1 }[event.key]];
    if (!next) return;
    event.preventDefault();
    [event.target.tabIndex, next.tabIndex] = [-1, 0];
    next.focus();
    onMove(next);
  });
}

export function setPlace(form, [x, y]) {
  [form.elements.x.value, form.elements.y.value] = [x.toFixed(2), y.toFixed(2)];
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function onKey(element, key, action) {
  element.addEventListener("keydown", (event) => {
    if (event.key === key) action();
  });
}

/** For a button that stops the rover. A browser makes no click of a finger that slides, or of a second one. */
export function onPress(button, action) {
  let isDown = false;
  button.addEventListener("pointerdown", (event) => {
    isDown = !event.button && !button.matches(":disabled");
    if (isDown) action();
  });
  button.addEventListener("click", (event) => {
    if (!isDown || event.detail === 0) action();
    isDown = false;
  });
}

const DOUBLE_TAP_MS = 600;

/** For the button that answers a question. Returns `ask`; the tap that asked cannot also answer. */
export function confirmation(button, onYes) {
  let askedMs = -Infinity;
  button.addEventListener("click", (event) => {
    event.preventDefault();
    const isFromKeyboard = event.detail === 0;
    if (isFromKeyboard || performance.now() - askedMs > DOUBLE_TAP_MS) onYes();
  });
  return () => (askedMs = performance.now());
}

/** A button and the part of the page that it opens. Returns a function that opens or closes that. */
export function disclosure(button, onChange) {
  const part = $(button.getAttribute("aria-controls"));
  const set = (open) => {
    if (part.hidden !== open) return;
    if (part.contains(document.activeElement)) button.focus();
    [part.hidden, button.ariaExpanded] = [!open, open];
    onChange(open);
    if (open) part.scrollIntoView({ block: "nearest" });
  };
  button.addEventListener("click", () => set(part.hidden));
  onKey(part, "Escape", () => set(false));
  return set;
}

/** Some browsers forbid storage, and the map must work there too. */
export function stored(use) {
  try {
    return use();
  } catch {
    return null;
  }
}

/** A cleared context that draws in CSS pixels. */
export function blank(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = Math.min(devicePixelRatio, 2);
  const [wide, high] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== wide || canvas.height !== high) [canvas.width, canvas.height] = [wide, high];
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = "round";
  return pen;
}

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);

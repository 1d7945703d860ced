// Text reaches the page through these alone, so it is never read as markup.

export const $ = (id) => document.getElementById(id);

export function setText(element, text, kind) {
  if (element.textContent !== text) element.textContent = text;
  if (kind !== undefined) element.dataset.kind = kind;
}

/** Rows are reused, so that a finger or the keyboard's focus on one survives an update. */
export function setRows(list, rows) {
  while (list.children.length > rows.length) list.lastChild.remove();
  rows.forEach(({ cells, kind = "" }, index) => {
    const item = list.children[index] ?? list.appendChild(document.createElement("li"));
    item.dataset.kind = kind;
    cells.forEach((text, column) => {
      setText(item.children[column] ?? item.appendChild(document.createElement("span")), text);
    });
  });
}

/** A tap on a row, or Enter, calls back with its index. */
export function watchRows(list, onChoice) {
  const choose = (event) => onChoice([...list.children].indexOf(event.target.closest("li")));
  list.onclick = choose;
  list.onkeydown = (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    choose(event);
  };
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

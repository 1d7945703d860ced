// Telling the rover where it is. The page shows the jump, and asks, before it sends anything.

import { refusalOf, send } from "./commands.js";
import { $, confirmation, disclosure, setPlace, setText } from "./dom.js";
import { model } from "./model.js";
import { distance, drawArrowheads, drawLabel, drawRover, outline, paint, turnDeg } from "./symbols.js";
import { watchTab } from "./tabs.js";
import { amount, sentence } from "./words.js";

const form = $("locate");
let question = null; // the pose to show, and the command's fields

const typed = () => Object.fromEntries([...form.querySelectorAll("input")].map((it) => [it.name, it.valueAsNumber]));
const placeOf = ({ x, y }) => [x, y];
const metres = (value) => `${amount(value, value < 10 ? 2 : 3)} m`;

export function watchLocate(map) {
  const tool = {
    tap(place) {
      setPlace(form, place);
      ask(null);
    },
    draw: (pen, view) => drawJump(pen, view, question?.pose ?? typed()),
  };
  const open = disclosure($("open-locate"), (isOpen) => {
    ask(null);
    map.use(isOpen ? tool : null);
  });
  const asked = confirmation($("jump-yes"), async () => {
    const { fields } = question;
    ask(null);
    if ((await send({ command: "locate", ...fields })).ok) open(false);
  });
  function ask(next) {
    const hadFocus = $("jump").contains(document.activeElement);
    question = next;
    [$("locate-fields").hidden, $("jump").hidden] = [Boolean(next), !next];
    if (next) {
      showLocate();
      asked();
      $("jump-no").focus({ preventScroll: true });
      $("jump-question").scrollIntoView({ block: "nearest" });
      map.include([next.pose, model.status.pose].map(placeOf));
    } else if (hadFocus) {
      $("open-locate").focus();
    }
    map.redraw(false);
  }
  form.oninput = () => map.redraw(false);
  form.onsubmit = (event) => {
    event.preventDefault();
    ask({ pose: typed(), fields: typed() });
  };
  $("at-base").onclick = () => ask({ pose: model.status.home, fields: {} });
  $("jump-no").onclick = () => ask(null);
  watchTab("now", (isOpen) => isOpen || open(false));
}

export function showLocate() {
  const refusal = refusalOf("locate");
  $("open-locate").classList.toggle("idle", Boolean(refusal));
  $("jump-yes").disabled = Boolean(refusal);
  if (!question) return;
  const [from, to] = [model.status.pose, question.pose];
  const byDeg = Math.abs(turnDeg(from.heading_deg, to.heading_deg));
  const jump = `This moves the rover ${metres(distance(placeOf(from), placeOf(to)))} on the map, and turns it ${Math.round(byDeg)}°.`;
  setText($("jump-question"), `${jump} ${refusal ? sentence(refusal) : "If it is not really there, it may drive and beam in the wrong places."}`);
}

function drawJump(pen, view, to) {
  if (Number.isNaN(to.x + to.y)) return;
  const places = [model.status.pose, to].map(placeOf);
  const line = view.project(places);
  outline(pen, line);
  pen.setLineDash([6, 4]);
  paint(pen, null, "danger", 2.5);
  pen.setLineDash([]);
  drawArrowheads(pen, line, "danger", 6, 90, view);
  drawRover(pen, ...line[1], to.heading_deg || 0, 13, "beam");
  drawLabel(pen, metres(distance(...places)), (line[0][0] + line[1][0]) / 2, (line[0][1] + line[1][1]) / 2 - 14);
}

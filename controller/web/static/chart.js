// The chart of a node's readings. The dashes lead on to the rover's estimate of its charge now.

import { blank, colour } from "./dom.js";
import { disc, outline, paint } from "./symbols.js";
import { duration } from "./words.js";

const [LEFT_PX, EDGE_PX, BOTTOM_PX] = [40, 7, 20];
const MOST_DOTS = 40;

export function drawChart(canvas, points, percentNow, nowS, lowPercent) {
  const [pen, right] = [blank(canvas), canvas.clientWidth - EDGE_PX];
  const bottom = canvas.clientHeight - BOTTOM_PX;
  const spanS = Math.max(nowS - (points[0]?.[0] ?? nowS), 60);
  const toY = (percent) => bottom - ((bottom - EDGE_PX) * percent) / 100;
  const at = ([atS, percent]) => [right - ((right - LEFT_PX) * (nowS - atS)) / spanS, toY(percent)];
  const write = (text, px, py, textAlign) =>
    Object.assign(pen, { fillStyle: colour("quiet"), textAlign }).fillText(text, px, py);

  for (const percent of [0, lowPercent, 100]) {
    outline(pen, [[LEFT_PX, toY(percent)], [right, toY(percent)]]);
    paint(pen, null, percent === lowPercent ? "low" : "line");
    write(`${Math.round(percent)}%`, LEFT_PX - 5, toY(percent) + 4, "right");
  }
  if (!points.length) {
    write("no reading has been kept", (LEFT_PX + right) / 2, toY(65), "center");
    return;
  }
  write(`${duration(spanS)} ago`, LEFT_PX, bottom + 16, "left");
  write("now", right, bottom + 16, "right");
  outline(pen, points.map(at));
  paint(pen, null, "charged", 2);
  for (const point of points.length <= MOST_DOTS ? points : []) {
    disc(pen, ...at(point), 3);
    paint(pen, "charged");
  }
  pen.setLineDash([4, 4]);
  outline(pen, [at(points.at(-1)), at([nowS, percentNow])]);
  paint(pen, null, "charged", 1.5);
  pen.setLineDash([]);
}

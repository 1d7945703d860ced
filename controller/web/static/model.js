// All that the page knows. The controller sends only what has changed.

export const model = {
  site: null, status: null, nodes: new Map(), steps: [], selected: null,
  terrain: null, // heights, flow, and the cells that are off limits
  trail: { name: "", points: [] }, // null marks a break
  service: { name: "", planned: new Map(), estimated: new Map(), held: null }, // when the rover comes
  mission: null, // from the history; the map then shows it, and not the present route
  fleet: new Map(), // by name: each rover's number, base and steps
  chosenRover: null, // its name; none stands for all
};

/** Whether the dispatcher serves this page, and not a rover. */
export const isFleetMap = () => model.site?.rover === null;

export const serverName = () => (isFleetMap() ? "dispatcher" : "controller");

export const chosenRover = () => model.status.rovers.find(({ name }) => name === model.chosenRover);

export function known() {
  const { run = "", version = 0, progress, tour = progress?.tour ?? "" } = model.status ?? {};
  const { trail, service } = model;
  return new URLSearchParams({ run, version, tour, trail: trail.name, points: trail.points.length, service: service.name });
}

/** Returns whether anything that stands still on the map has changed. */
export function absorb(status) {
  const before = model.status && standing(model.status);
  if (status.site) {
    model.site = status.site;
    model.nodes.clear();
    model.steps = [];
    model.fleet = new Map(status.site.fleet.map((it, i) => [it.name, { ...it, number: i + 1, steps: [] }]));
    if (!model.fleet.has(model.chosenRover)) model.chosenRover = null;
  }
  for (const row of status.nodes) {
    const node = Object.fromEntries(model.site.node_fields.map((name, i) => [name, row[i]]));
    model.nodes.set(node.id, node);
  }
  if (status.steps) model.steps = status.steps;
  for (const [name, steps] of status.tours ?? []) model.fleet.get(name).steps = steps;
  if (status.trail) {
    const { name, after, points } = status.trail;
    model.trail = { name, points: model.trail.points.slice(0, after).concat(points) };
  }
  if (status.service) {
    const { planned, estimated } = status.service;
    model.service = { ...status.service, planned: new Map(planned), estimated: new Map(estimated) };
  }
  model.status = status;
  const stepped = before !== standing(status);
  return Boolean(status.site || status.steps || status.tours?.length || status.nodes.length || stepped);
}

const standing = ({ progress, obstacles, rovers }) =>
  JSON.stringify([progress?.step, obstacles, rovers.map((it) => [it.progress?.step, it.ground, it.silent && it.beam])]);

export const isLow = (node) => node.percent !== null && node.percent < model.site.low_percent;

/** Whether it is outside the share of the one rover that the page is about. */
export const isAside = ({ share }) => share !== null && share !== (model.site.rover ?? model.chosenRover ?? share);

// Positions on a grid with a scale, north up. It needs no map.

import { $, draw, on, svg } from "./dom.js";

const metresPerDegree = 111320;
const margin = 64; // px around the users, for their names
const maxNames = 200;
const [closest, widest] = [0.05, 100000]; // metres in a pixel
const plot = $("plot");
let users = [];
let camera; // { latitude, longitude, scale }; undefined while the plot fits itself to the users
let focused;

// east takes the short way round, so that a team astride the date line stays together.
const east = (longitude, from) => ((((longitude - from) % 360) + 540) % 360) - 180;
const narrowing = (latitude) => Math.max(0.01, Math.cos((latitude * Math.PI) / 180));
const importance = (u) => (u.id === focused ? 3 : ({ alarm: 2, good: 1 }[u.state.tone] ?? 0));
const range = (values) => [Math.min(...values), Math.max(...values)];

function fit() {
  const from = users[0].position.longitude;
  const [west, eastmost] = range(users.map((u) => east(u.position.longitude, from)));
  const [south, north] = range(users.map((u) => u.position.latitude));
  const latitude = (south + north) / 2;
  const across = ((eastmost - west) * narrowing(latitude)) / Math.max(1, plot.clientWidth - 2 * margin);
  const down = (north - south) / Math.max(1, plot.clientHeight - 2 * margin);
  return { latitude, longitude: from + (west + eastmost) / 2, scale: Math.max(0.25, metresPerDegree * Math.max(across, down)) };
}

export function drawPlot(placed = users) {
  users = placed;
  const { clientWidth: width, clientHeight: height } = plot;
  $("zoom").hidden = !users.length;
  $("zoom-fit").disabled = !camera;
  plot.classList.toggle("moved", Boolean(camera));
  if (!users.length) return draw(plot, svg("text", { class: "nothing", x: "50%", y: "50%" }, "No radio has reported its position"));
  if (!width) return;

  const { latitude, longitude, scale } = camera ?? fit();
  const project = (p) => ({
    x: width / 2 + (east(p.longitude, longitude) * narrowing(latitude) * metresPerDegree) / scale,
    y: height / 2 - ((p.latitude - latitude) * metresPerDegree) / scale,
  });
  const power = 10 ** Math.floor(Math.log10(60 * scale));
  const metres = [1, 2, 5, 10].map((n) => n * power).find((m) => m >= 60 * scale);
  const step = metres / scale;
  // The important get their names placed first, and are drawn last.
  const points = users.map((user) => ({ user, ...project(user.position) }))
    .filter(({ x, y }) => x >= 0 && y >= 0 && x <= width && y <= height)
    .sort((a, b) => importance(b.user) - importance(a.user));
  const taken = points.map(({ x, y }) => ({ x: x - 6, y: y + 4, width: 12, dot: true }));
  const marks = points.map((point, i) => mark(point, scale, i < maxNames && placeName(point, points, taken, width)));
  draw(plot,
    svg("path", { class: "grid", d: grid(project(users[0].position), step, width, height) }),
    svg("g", {}, marks.reverse()),
    svg("path", { class: "rule", d: `M16 ${height - 22}v6h${step}v-6M24 50V32m-5 6l5-6 5 6` }),
    svg("text", { class: "legend", x: 22, y: height - 24 }, metres < 1000 ? `${metres} m` : `${metres / 1000} km`),
    svg("text", { class: "legend", x: 24, y: 26, "text-anchor": "middle" }, "N"));
}

function grid(origin, step, width, height) {
  let path = "";
  for (let x = origin.x % step; x < width; x += step) path += `M${Math.round(x) + 0.5} 0V${height}`;
  for (let y = origin.y % step; y < height; y += step) path += `M0 ${Math.round(y) + 0.5}H${width}`;
  return path;
}

// placeName puts the name where it covers nothing. An important one may cover dots; the others wait for a closer zoom.
function placeName({ user, x, y }, points, taken, plotWidth) {
  const width = 7.5 * user.name.length;
  const clearOf = (boxes) => (a) => a.x >= 0 && a.x + width <= plotWidth &&
    !boxes.some((b) => a.x < b.x + b.width && b.x < a.x + width && Math.abs(a.y - b.y) < 15);
  const spots = [
    { anchor: "start", at: x + 14, x: x + 14, y: y + 4, width },
    { anchor: "end", at: x - 14, x: x - 14 - width, y: y + 4, width },
    { anchor: "middle", at: x, x: x - width / 2, y: y - 16, width },
    { anchor: "middle", at: x, x: x - width / 2, y: y + 26, width },
  ];
  // Beside a close neighbour, a name on the near side would seem to be the neighbour's.
  if (points.some((p) => p.x > x && p.x < x + 30 && Math.abs(p.y - y) < 15)) spots.push(spots.shift());
  const spot = spots.find(clearOf(taken)) ?? (importance(user) > 0 && spots.find(clearOf(taken.filter((b) => !b.dot))));
  if (spot) taken.push(spot);
  return spot;
}

function mark({ user, x, y }, scale, spot) {
  const { accuracy } = user.position;
  return svg("g", { class: `mark ${user.state.tone ?? ""} ${user.id === focused ? "focused" : ""}` },
    svg("title", {}, `${user.name}: ${user.state.text}, ${user.place}`),
    accuracy > 0 && svg("circle", { class: "accuracy", cx: x, cy: y, r: accuracy / scale }),
    svg("circle", { class: "halo", cx: x, cy: y, r: 12 }),
    svg("circle", { class: "dot", cx: x, cy: y, r: 6.5 }),
    spot && svg("text", { x: spot.at, y: spot.y, "text-anchor": spot.anchor }, user.name));
}

function move(change) {
  if (!users.length) return;
  const now = camera ?? fit();
  camera = { ...now, ...change(now) };
  drawPlot();
}

const zoom = (factor) => move(({ scale }) => ({ scale: Math.min(widest, Math.max(closest, scale * factor)) }));

export function focusOn(id) {
  focused = id;
  const { latitude, longitude } = users.find((u) => u.id === id).position;
  move(() => ({ latitude, longitude }));
  plot.scrollIntoView({ block: "nearest" });
}

on("click", "#zoom-in", () => zoom(1 / 2));
on("click", "#zoom-out", () => zoom(2));
on("click", "#zoom-fit", () => {
  camera = focused = undefined;
  drawPlot();
});

let grip;
plot.onpointerdown = (event) => {
  plot.setPointerCapture(event.pointerId);
  grip = event;
};
plot.onpointermove = (event) => {
  if (event.pointerId !== grip?.pointerId || !plot.hasPointerCapture(event.pointerId)) return;
  const [right, down] = [event.clientX - grip.clientX, event.clientY - grip.clientY];
  grip = event;
  move(({ latitude, longitude, scale }) => ({
    latitude: Math.max(-90, Math.min(90, latitude + (down * scale) / metresPerDegree)),
    longitude: longitude - (right * scale) / metresPerDegree / narrowing(latitude),
  }));
};
new ResizeObserver(() => drawPlot()).observe(plot);

// A server's dispatch board.

import { $, draw, h, on } from "./dom.js";
import { ask } from "./link.js";
import { drawTop, empty, icon, notify, state, tags } from "./parts.js";
import { drawPlot, focusOn } from "./plot.js";

const maxRows = 200;
let users = [];

export function drawBoard(board) {
  users = board.users;
  drawTop(`Dispatch for ${board.domain}`, board.totals, board.banners);
  draw($("calls"), board.calls.length ? board.calls.map(callRow) : empty("The roster has no groups"));
  drawUsers();
  drawPlot(users.filter((u) => u.position));
}

function callRow(c) {
  return h("li", {}, h("div", { class: "row" },
    h("p", {}, h("span", { class: "spread" }, h("b", {}, c.name, tags(c.tags)), state(c.state)), h("span", {}, c.detail))));
}

function drawUsers() {
  const wanted = $("filter").value.trim().toLowerCase();
  const found = users.filter((u) => `${u.name} ${u.state.text} ${u.detail}`.toLowerCase().includes(wanted));
  draw($("users"), found.slice(0, maxRows).map(userRow),
    found.length > maxRows && empty(`${found.length - maxRows} more. Search to find them.`),
    !found.length && empty(wanted ? "Nobody matches" : "The roster has no users"));
}

function userRow(u) {
  return h("li", {},
    h(u.position ? "button" : "div", { class: "row", "data-show": u.position && u.id },
      h("p", {}, h("span", { class: "spread" }, h("b", {}, u.name), state(u.state)),
        u.detail && h("span", {}, u.detail), u.place && h("span", {}, u.place))),
    h("button", { class: "plain", "data-locate": u.id, disabled: !u.registered, title: "Ask for the position", "aria-label": `Ask where ${u.name} is` }, icon("target")));
}

on("input", "#filter", drawUsers);
on("click", "[data-show]", (row) => focusOn(row.dataset.show));
on("click", "[data-locate]", async (locate) => {
  if (await ask({ action: "position/request", user: locate.dataset.locate })) notify("Asked. The radio answers if it knows its position.");
});

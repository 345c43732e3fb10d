// A radio's front panel.

import { $, draw, h, on, svg } from "./dom.js";
import { ask } from "./link.js";
import { button, drawTop, empty, icon, state, tags } from "./parts.js";
import { openSheet, refreshSheet } from "./sheet.js";
import { drawTexts, markRead, writeTo } from "./texts.js";

const quietest = -60; // dBFS at which the meter is empty
const meterBars = 32;
let radio, people = [];

export function drawRadio(update) {
  const { display, groups } = update.radio;
  if (display.tone === "on-air" && radio?.display.tone !== "on-air") navigator.vibrate?.(40);
  radio = update.radio;
  drawTop(radio.user, radio.services, radio.banners);
  drawDisplay(display);
  draw($("groups"), groups.length ? groups.map(groupRow) : empty("This radio has no groups"));
  if (update.people) {
    people = update.people;
    draw($("peers"), people.length ? people.map(personRow) : empty("Nobody has been heard yet"));
  }
  drawTexts(radio, people, update.texts);
  refreshSheet();
  if (!sliding) {
    $("volume").value = radio.volume;
    draw($("volume").nextElementSibling, `${radio.volume}%`);
  }
}

function drawDisplay(d) {
  const lit = Math.round(meterBars * (1 - (d.level ?? quietest) / quietest));
  const bars = Array.from({ length: meterBars }, (_, i) => svg("rect", { x: i * 10, width: 7, height: 6, rx: 1.5, class: i < lit && "lit" }));
  draw($("display"), h("div", { class: `card ${d.tone ?? ""}` },
    h("div", { class: "top" }, h("b", {}, d.target), tags(d.tags)),
    h("p", { class: "headline" }, d.headline),
    h("p", { class: "detail", "aria-live": "off" }, d.detail),
    svg("svg", { class: "meter", viewBox: `0 0 ${meterBars * 10 - 3} 6`, "aria-hidden": true }, bars),
    d.buttons && h("div", { class: "buttons" }, d.buttons.map(button))));
  $("ptt").className = d.tone ?? "";
  drawPTT();
}

// drawPTT says "on air" only when the radio has the floor, whatever the finger does.
function drawPTT() {
  const { tone, target, headline } = radio.display;
  const down = $("ptt").getAttribute("aria-pressed") === "true";
  draw($("ptt-label"), tone === "on-air" ? "On air" : down ? "Wait" : "Hold to talk");
  draw($("ptt-target"), tone === "good" ? `${target} · ${headline}` : target);
}
new MutationObserver(drawPTT).observe($("ptt"), { attributeFilter: ["aria-pressed"] });

function groupRow(g) {
  const select = JSON.stringify({ action: "group/select", group: g.id });
  return h("li", {},
    h("button", { class: "row", "data-request": select, "aria-pressed": String(g.selected) },
      h("i", { class: "choice" }), h("p", {}, h("b", {}, g.name), state(g.state)), h("span", { class: "tags" }, tags(g.tags))),
    h("button", { class: "plain", "data-group": g.id, "aria-label": `More for ${g.name}` }, icon("more")));
}

function personRow(p) {
  return h("li", {}, h("button", { class: "row", "data-person": p.id },
    h("i", { class: "avatar" }, icon("person")), h("p", {}, h("b", {}, p.name), h("span", {}, p.heard)), icon("more")));
}

function openPerson(user) {
  const name = people.find((p) => p.id === user)?.name ?? user;
  const call = (label, kind, more) => button({ label, request: { action: "private/call", user, ...kind }, ...more });
  openSheet(name, () => [
    call("Call", {}, { tone: "primary" }),
    call("Ring first", { manual: true }),
    call("Full duplex call", { manual: true, no_floor: true }),
    h("button", { "data-write": user }, "Write a text"),
    call("Hold for an emergency call", { emergency: true }, { hold: true }),
  ]);
}

function showTab(name) {
  $("radio").dataset.tab = name;
  for (const tab of document.querySelectorAll("nav button")) tab.setAttribute("aria-current", tab.dataset.tab === name);
  if (name === "texts") markRead();
}

on("click", "nav button", (tab) => showTab(tab.dataset.tab));
on("click", "[data-person]", (row) => openPerson(row.dataset.person));
on("click", "[data-write]", (write) => {
  $("sheet").close();
  showTab("texts");
  writeTo(write.dataset.write);
});
on("submit", "#dial", (_, event) => {
  event.preventDefault();
  const name = $("callee").value.trim();
  if (name) openPerson(name);
});
on("click", "#sos", () => openSheet("Emergency", () => [h("p", {}, "Hold a button until it fills."), ...radio.emergency.map(button)]));
on("click", "[data-group]", (more) => {
  const find = () => radio.groups.find((g) => g.id === more.dataset.group);
  openSheet(find().name, () => {
    const g = find();
    return g && [
      ...g.buttons.map(button),
      h("div", { class: "volume" }, icon("speaker"),
        h("input", { type: "range", max: 200, step: 5, value: g.volume, "data-volume": g.id, "aria-label": "The group's volume" }),
        h("output", {}, `${sliding?.value ?? g.volume}%`)),
    ];
  });
});

// An update must not pull a slider from under the finger.
let sliding;
on("input", "[type=range]", (slider) => {
  sliding = slider;
  draw(slider.nextElementSibling, `${slider.value}%`);
});
on("change", "[type=range]", async (slider) => {
  const group = slider.dataset.volume;
  await ask({ action: group ? "group/volume" : "volume", group, percent: slider.valueAsNumber });
  sliding = undefined;
});
on("pointercancel", "[type=range]", () => (sliding = undefined));

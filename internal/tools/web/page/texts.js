// A radio's texts, and the form that sends one.

import { $, draw, h, on } from "./dom.js";
import { ask } from "./link.js";
import { empty, time } from "./parts.js";

let unread = 0;
let chosen; // the recipient; without one, texts go to the selected group
let picked = false; // the user chose it, so it outlasts the text

const option = (label, address) => ({ label, value: JSON.stringify(address) });

export function drawTexts(radio, people, texts) {
  const groups = radio.groups.map((g) => option(g.name, { group: g.id }));
  const options = [...groups, ...people.map((p) => option(`@${p.name}`, { user: p.id }))];
  // A recipient who drops out of the lists must not be swapped for another.
  if (chosen && !options.some((o) => o.value === chosen.value)) options.push(chosen);
  draw($("recipient"), options.map((o) => h("option", { value: o.value }, o.label)));
  const value = (chosen ?? groups[radio.groups.findIndex((g) => g.selected)])?.value;
  if (value && $("recipient").value !== value) $("recipient").value = value;
  $("attach").hidden = !radio.hasPosition;

  if (!texts) return;
  unread = texts.filter((t) => t.unread).length;
  draw($("unread"), unread > 0 && String(unread));
  draw($("thread"), texts.length ? texts.map(bubble) : empty("No texts yet"));
}

function bubble(t) {
  return h("li", { class: ["bubble", t.outgoing && "outgoing", t.unread && "unread", t.failed && "failed"].filter(Boolean).join(" ") },
    h("small", {}, h("b", {}, t.heading), time(t.time, "minutes")),
    h("p", { dir: "auto" }, t.body),
    t.note && h("small", { class: "note" }, t.note));
}

// markRead waits for a touch: a page that nobody looks at must not report texts as read, or silence the siren.
export function markRead() {
  if (unread) ask({ action: "text/read" });
}

function choose() {
  const { label, value } = $("recipient").selectedOptions[0] ?? {};
  chosen = value && { label, value };
}

export function writeTo(user) {
  picked = true;
  chosen = option(`@${user}`, { user });
  $("recipient").append(h("option", { value: chosen.value }, chosen.label));
  $("recipient").value = chosen.value;
  $("draft").focus();
}

on("click", "#texts", markRead);
on("change", "#recipient", () => {
  picked = true;
  choose();
});
on("input", "#draft", choose); // a half-written text keeps its recipient
on("submit", "#compose", async (_, event) => {
  event.preventDefault();
  const text = $("draft").value;
  const position = $("position").checked && !$("attach").hidden;
  $("send").disabled = true;
  const sent = await ask({ action: "text", text, position, ...JSON.parse($("recipient").value || "{}") });
  $("send").disabled = false;
  if (!sent || $("draft").value !== text) return;
  $("draft").value = "";
  if (!picked) chosen = undefined;
});

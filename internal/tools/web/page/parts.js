// The pieces that the radio's panel and the dispatch board share.

import { $, draw, h, svg } from "./dom.js";

const noticeTime = 6000;
let noticeTimer, firstBanner;

export const icon = (name) => svg("svg", { class: "icon" }, svg("use", { href: `#i-${name}` }));
export const tags = (list) => list.map((t) => h("span", { class: `tag ${t.tone ?? ""}` }, t.text));
export const state = (t) => h("span", { class: `state ${t.tone ?? ""}` }, t.text);
export const empty = (words) => h("li", { class: "empty" }, words);

const clocks = {
  minutes: new Intl.DateTimeFormat([], { timeStyle: "short", hourCycle: "h23" }),
  seconds: new Intl.DateTimeFormat([], { timeStyle: "medium", hourCycle: "h23" }),
  earlier: new Intl.DateTimeFormat([], { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" }),
};

export function time(stamp, precision) {
  const date = new Date(stamp);
  const today = date.toDateString() === new Date().toDateString();
  return h("time", {}, clocks[today ? precision : "earlier"].format(date));
}

export function button({ label, request, tone, hold }) {
  const kind = hold ? "data-hold" : "data-request";
  return h("button", { class: tone, [kind]: JSON.stringify(request) }, hold && h("i", {}), h("span", {}, label));
}

export function drawTop(title, services, banners) {
  const alerts = banners.filter((b) => b.tone === "alarm").length;
  document.title = `${alerts ? "ALERT · " : ""}${title} · MCPTT`;
  draw($("title"), title);
  draw($("services"), services.map(state));
  if (banners[0]?.title !== firstBanner) $("banners").scrollTop = 0;
  firstBanner = banners[0]?.title;
  draw($("banners"), banners.map((b) =>
    h("div", { class: `banner ${b.tone}` },
      icon(b.tone === "info" ? "person" : "warning"),
      h("p", {}, h("b", {}, b.title), b.detail && h("span", {}, b.detail)),
      b.buttons && h("div", { class: "buttons" }, b.buttons.map(button)))));
}

export function drawLog(log) {
  for (const list of document.querySelectorAll(".log")) {
    const rows = log.map((e) => h("li", { class: e.tone }, time(e.time, "seconds"), h("p", {}, e.where && h("b", {}, `${e.where} `), e.text)));
    draw(list, rows.length ? rows : empty("Nothing has happened yet"));
  }
}

// notify shows a short message, over the sheet if that is open.
export function notify(words) {
  const notice = $("notice");
  ($("sheet").open ? $("sheet") : document.body).append(notice);
  draw(notice, words);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => draw(notice), noticeTime);
}
addEventListener("pointerdown", () => draw($("notice")));

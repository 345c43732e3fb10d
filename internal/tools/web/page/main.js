// Chooses the screen, and hands it each update.

import { drawBoard } from "./board.js";
import { $, draw, on } from "./dom.js";
import { letGo } from "./hold.js";
import { connect } from "./link.js";
import { drawLog, notify } from "./parts.js";
import { drawRadio } from "./radio.js";
import { askAndClose } from "./sheet.js";

let lastEntry; // undefined until this connection's first update, whose entries are old

function show(update) {
  if (update.offline) return offline("No radio or server", update.offline);
  document.body.dataset.screen = update.radio ? "radio" : "board";
  if (update.radio) drawRadio(update);
  else drawBoard(update.board);

  if (!update.log && lastEntry !== undefined) return;
  const log = update.log ?? [];
  drawLog(log);
  const fresh = log.filter((entry) => entry.id > lastEntry);
  const notice = fresh.find((entry) => entry.notice);
  if (notice && update.radio) notify([notice.where, notice.text].filter(Boolean).join(": "));
  if (fresh.some((entry) => entry.tone === "alarm")) navigator.vibrate?.([300, 100, 300]);
  lastEntry = log[0]?.id ?? 0;
}

// offline hides all that is no longer known to be true.
function offline(title, reason) {
  letGo();
  lastEntry = undefined;
  $("sheet").close();
  document.body.dataset.screen = "offline";
  document.title = `${title} · MCPTT`;
  draw($("offline-title"), title);
  draw($("offline-reason"), reason);
}

on("click", "[data-request]", (button) => askAndClose(JSON.parse(button.dataset.request)));

connect(show, (reason) => offline("Not connected", reason));

// The sheet that slides over the page, for what does not fit on it.

import { $, draw } from "./dom.js";
import { ask } from "./link.js";

const sheet = $("sheet");
let content;

// openSheet takes a function, so that the sheet can follow the radio's state.
export function openSheet(title, body) {
  content = body;
  draw($("sheet-title"), title);
  draw($("sheet-body"));
  sheet.showModal();
  refreshSheet();
}

export function refreshSheet() {
  if (sheet.open) draw($("sheet-body"), content());
}

// askAndClose leaves open a sheet that was opened since: a late answer must not take away the emergency buttons.
export async function askAndClose(request) {
  const asked = content;
  if ((await ask(request)) && content === asked) sheet.close();
}

sheet.addEventListener("click", ({ target, clientY }) => {
  if (target === sheet && clientY < sheet.getBoundingClientRect().top) sheet.close();
});
sheet.addEventListener("close", () => document.body.append($("notice")));

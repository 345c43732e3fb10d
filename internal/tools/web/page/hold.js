// Controls that work while they are held: PTT, and the buttons that a slip must not set off.

import { $, on } from "./dom.js";
import { ask, tell } from "./link.js";
import { notify } from "./parts.js";
import { askAndClose } from "./sheet.js";

const reminderInterval = 250;
const confirmTime = 1200;
let held; // at most one control is: { by, end }

// letGo is safe at any time. After it, only a new press holds anything.
export function letGo() {
  const was = held;
  held = undefined;
  was?.end();
}

function talk(by) {
  if (held) return;
  const reminder = setInterval(tell, reminderInterval, { action: "held" });
  const press = (held = {
    by,
    end() {
      clearInterval(reminder);
      tell({ action: "up" });
      $("ptt").setAttribute("aria-pressed", false);
    },
  });
  $("ptt").setAttribute("aria-pressed", true);
  ask({ action: "down" }).then(() => held === press && letGo());
}

function confirm(button, by) {
  letGo(); // a call for help does not wait for PTT to come up
  const fill = button.querySelector("i").animate({ transform: ["scaleX(0)", "scaleX(1)"] }, confirmTime);
  held = {
    by,
    button,
    end() {
      fill.cancel();
      notify("Nothing was sent. Keep the button held until it fills");
    },
  };
  fill.onfinish = () => {
    if (held?.button !== button) return;
    held = undefined;
    if (!button.isConnected) return notify("Nothing was sent: the button changed while you held it");
    notify("");
    navigator.vibrate?.(80);
    askAndClose(JSON.parse(button.dataset.hold));
  };
}

on("pointerdown", "#ptt, [data-hold]", (button, event) => {
  if (event.button !== 0) return;
  if (button.id === "ptt") {
    button.setPointerCapture(event.pointerId); // a thumb may wander while its owner talks
    talk(event.pointerId);
  } else {
    button.releasePointerCapture(event.pointerId); // sliding off is a way out
    confirm(button, event.pointerId);
  }
});
on("pointerout", "[data-hold]", (button) => held?.button === button && letGo());
on("contextmenu", "#ptt, [data-hold]", (_, event) => event.preventDefault());
// A menu of the browser's may take the keyup for itself.
addEventListener("contextmenu", (event) => event.defaultPrevented || letGo());
on("pointerdown", "select", letGo);

addEventListener("keydown", (event) => {
  const { target, code, repeat } = event;
  if (code === "Escape" || event.metaKey) letGo(); // macOS sends no keyup while Command is down
  if (code !== "Space" && code !== "Enter") return;
  if (event.metaKey || event.ctrlKey || event.altKey) return; // a shortcut of the system's
  const keepsSpace = target.matches("input:not([type=range]), select, dialog *");
  if (target.matches("[data-hold]")) {
    event.preventDefault();
    if (!repeat) confirm(target, code);
  } else if (document.body.dataset.screen === "radio" && (target.id === "ptt" || (code === "Space" && !keepsSpace))) {
    event.preventDefault();
    if (!repeat) talk(code);
  }
});
addEventListener("keyup", (event) => {
  if (held?.by !== event.code) return;
  event.preventDefault(); // or the button that has the focus would be clicked
  letGo();
});

for (const type of ["pointerup", "pointercancel"]) addEventListener(type, (event) => held?.by === event.pointerId && letGo());
for (const type of ["blur", "pagehide"]) addEventListener(type, letGo);
document.addEventListener("visibilitychange", letGo);

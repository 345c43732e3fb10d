// The connection to mcpttctl web.

import { notify } from "./parts.js";

const silenceLimit = 5000; // an update comes at least every 2 s
const retryTime = 1000;
const waiting = new Map();
let socket, clock, lastID = 0;

// connect calls show with each update, and lost with the reason whenever the connection ends.
export function connect(show, lost) {
  const mine = new WebSocket(new URL("live", location.href.replace(/^http/, "ws")));
  let watchdog = setTimeout(drop, silenceLimit);
  mine.onclose = drop;
  mine.onmessage = ({ data }) => {
    socket = mine;
    clearTimeout(watchdog);
    watchdog = setTimeout(drop, silenceLimit);
    const message = JSON.parse(data);
    if ("id" in message) return answered(message);
    clock = message.clock;
    show(message);
  };

  async function drop() {
    const wasOpen = socket === mine;
    clearTimeout(watchdog);
    socket = mine.onclose = mine.onmessage = null;
    mine.close();
    for (const id of waiting.keys()) answered({ id, error: "The connection was lost before the answer came" });
    lost(wasOpen ? "Trying again." : await diagnose());
    setTimeout(connect, retryTime, show, lost);
  }
}

// diagnose asks over HTTP, since a WebSocket does not say why it was refused.
async function diagnose() {
  try {
    const reply = await fetch("live", { signal: AbortSignal.timeout(silenceLimit) });
    return [401, 403, 503].includes(reply.status) ? await reply.text() : "Trying again.";
  } catch {
    return "Check the Wi-Fi, and that mcpttctl web is running. This page goes on trying.";
  }
}

function answered({ id, error }) {
  if (error) notify(error);
  waiting.get(id)?.(!error);
  waiting.delete(id);
}

export const tell = (request) => socket?.send(JSON.stringify(request));

// ask resolves to whether the request was taken. Nothing is kept for a later connection.
export function ask(request) {
  if (!socket) return Promise.resolve(false);
  tell({ ...request, id: ++lastID, clock });
  return new Promise((resolve) => waiting.set(lastID, resolve));
}

// The page's connection to the device: frames in, requests out, and the stop.
import { keepDated, stayAwake } from "./awake.js";

const STALE_MS = 1500;
const RETRY_MS = 1000;
const STOP_MS = 700;
const STOP_TRIES = 3;
const UNHEARD_MS = 15000;
let key = "";

export const $ = (id) => document.getElementById(id);
export const pageKey = () => key;

export async function ask(path, body, signal) {
  const options = body && { method: "POST", headers: { "x-page": key }, body: JSON.stringify(body), signal };
  let response;
  try {
    response = await fetch(`/api/${path}`, options);
  } catch {
    throw new Error("The device did not answer.");
  }
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw Object.assign(new Error(answer.error ?? "The device refused."), { status: response.status });
  return answer;
}

// Safari has `AbortSignal.timeout` only from version 16.
function abortAfter(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ms);
  return controller.signal;
}

// `draw` gets each frame. `mark` is told whether what the page shows is out of date.
export function connect(draw, mark, query = "") {
  // old-browser.js covers the page, with a STOP of its own, unless it is told of the start.
  const root = document.documentElement;
  if (root.dataset.page === "too-old") return;
  root.dataset.page = "started";
  $("not-started")?.remove();

  const noteWork = stayAwake($("awake"));
  let socket;
  let heardMs = performance.now();
  let stale = false;

  function judge(now) {
    if (now !== stale) mark((stale = now));
  }

  function open() {
    const mine = new WebSocket(`${location.origin.replace("http", "ws")}/api/frames${query}`);
    socket = mine;
    mine.onmessage = ({ data }) => {
      const frame = JSON.parse(data);
      key = frame.key;
      heardMs = performance.now();
      judge(frame.age_s * 1000 > STALE_MS);
      noteWork(Boolean(frame.view.live || frame.view.busy));
      draw(frame);
      // Only after drawing: a page that is broken, or hidden, shows no stop button.
      mine.send(document.hidden ? "hidden" : "seen");
    };
    mine.onclose = () => {
      judge(true);
      ask("patients").catch((error) => error.status === 401 && location.reload());
      setTimeout(open, RETRY_MS);
    };
  }

  open();
  setInterval(() => {
    const silentMs = performance.now() - heardMs;
    if (silentMs > STALE_MS) judge(true);
    if (silentMs > 4 * STALE_MS && socket.readyState === WebSocket.OPEN) socket.close();
  }, 250);

  // By both ways, since either may hang. Closing the socket then still pauses what this page controls.
  async function stop() {
    if (socket.readyState === WebSocket.OPEN) socket.send("stop");
    document.dispatchEvent(new Event("stopped"));
    for (let n = 0; n < STOP_TRIES; n++) {
      const heard = await ask("stop", {}, abortAfter(STOP_MS)).catch(() => false);
      $("unheard").hidden = Boolean(heard);
      if (heard) return;
    }
    socket.close();
    setTimeout(() => ($("unheard").hidden = true), UNHEARD_MS);
  }

  $("stop").addEventListener("pointerdown", stop);
  $("stop").addEventListener("click", (event) => event.detail === 0 && stop());
  document.addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop());

  keepDated(ask);
}

// Which taps and keys count. A person aims at what they saw a moment ago, so a control ignores a
// tap for that long after it has appeared, moved, changed its meaning or been used.
//
// The markup states the exceptions:
//   data-always   is never ignored, as STOP and Pause are not
//   data-repeats  may be used again at once, as + and − may
//   data-means    on an element around it, holds words that are part of a control's meaning

const SETTLE_MS = 500;
const NEXT_FRAME_MS = 200; // by then the page shows what an answered request has changed
const SLIP_PX = 8;
const FIELDS = "input, textarea";
const CONTROLS = `button, a[href], ${FIELDS}`;

const records = new WeakMap();
let context = "";
let timer;
let pressedMs = null;
let inUse = null;
let enterMs = -Infinity;

// It leaves scrolling out, since whoever scrolls knows where things go.
function placeOf(control) {
  if (!control.offsetParent) return null;
  let [x, y] = [control.offsetWidth / 2, control.offsetHeight / 2];
  for (let box = control; box; box = box.offsetParent) [x, y] = [x + box.offsetLeft, y + box.offsetTop];
  return { x, y };
}

function meaningOf(control) {
  if (control.matches(FIELDS)) return context;
  // The keys of the keyboard change their case under a finger that is typing.
  const words = "repeats" in control.dataset ? "" : control.textContent;
  return JSON.stringify([context, words, control.closest("[data-means]")?.dataset.means, control.disabled, isLocked(control)]);
}

const isLocked = (control) => control.classList.contains("locked");
// The second is the STOP that old-browser.js adds to a page that has not started.
const isAlwaysHeard = (control) => control.matches("[data-always], #not-started button");

function rest(record, untilMs) {
  record.tapsFromMs = Math.max(record.tapsFromMs, untilMs);
  record.keysFromMs = Math.max(record.keysFromMs, untilMs);
}

// A key goes to the control that has the focus, wherever that is. So only a tap minds a new place.
function observe(control, nowMs) {
  if (!records.has(control)) records.set(control, { place: null, tapsFromMs: 0, keysFromMs: 0, requests: 0 });
  const record = records.get(control);
  const place = placeOf(control);
  if (!place) return Object.assign(record, { place });
  const meaning = meaningOf(control);
  if (record.place && meaning !== record.meaning && control === document.activeElement) rest(record, nowMs + SETTLE_MS);
  const stayed = record.place && Math.hypot(place.x - record.place.x, place.y - record.place.y) <= SLIP_PX;
  if (!stayed || meaning !== record.meaning) Object.assign(record, { place, meaning, tapsFromMs: nowMs + SETTLE_MS });
  return record;
}

// Call it after each change to the page. `whom` is part of the meaning of every control.
export function settle(whom = context) {
  context = whom;
  const nowMs = performance.now();
  const observed = [...document.querySelectorAll(CONTROLS)].map((control) => [control, observe(control, nowMs)]);
  let nextMs = Infinity;
  for (const [control, { place, tapsFromMs, requests }] of observed) {
    const settling = !isAlwaysHeard(control) && (!place || tapsFromMs > nowMs || requests > 0);
    if (tapsFromMs > nowMs) nextMs = Math.min(nextMs, tapsFromMs);
    // No style shows this mark, so nothing flickers. It makes a program that taps wait.
    const marked = settling || isLocked(control);
    if (marked && !control.hasAttribute("aria-disabled")) control.setAttribute("aria-disabled", "true");
    if (!marked) control.removeAttribute("aria-disabled");
  }
  clearTimeout(timer);
  if (nextMs < Infinity) timer = setTimeout(() => settle(), nextMs - nowMs + 1);
}

// The button that is being used stays deaf until its request has been answered, however slowly.
export function awaiting(request) {
  const record = inUse;
  if (!record) return request;
  record.requests++;
  return request.finally(() => {
    record.requests--;
    rest(record, performance.now() + NEXT_FRAME_MS);
  });
}

// `tappedMs` is when the finger came down, which may be long before a busy page hears of it.
function ignores(control, tappedMs, keyedMs) {
  if (isLocked(control)) return true;
  if (isAlwaysHeard(control)) return false;
  const { tapsFromMs, keysFromMs, requests } = observe(control, performance.now());
  return requests > 0 || (tappedMs === null ? keyedMs < keysFromMs : tappedMs < tapsFromMs);
}

function swallow(event) {
  event.preventDefault();
  event.stopImmediatePropagation();
}

const controlAt = ({ target }) => target.closest?.(CONTROLS) ?? target.closest?.("label")?.control;
const listen = (type, act) => window.addEventListener(type, act, true);

listen("pointerdown", (event) => (pressedMs = event.timeStamp));
listen("pointercancel", () => (pressedMs = null));
listen("resize", () => settle());
listen("input", () => (enterMs = -Infinity));

// A tap that does not count must not take the focus either, which would bring up a keyboard.
listen("mousedown", (event) => {
  const control = controlAt(event);
  if (control && ignores(control, pressedMs ?? event.timeStamp)) event.preventDefault();
});

listen("click", (event) => {
  const control = controlAt(event);
  const tappedMs = event.detail ? (pressedMs ?? event.timeStamp) : null;
  pressedMs = null;
  if (!control) return;
  if (ignores(control, tappedMs, event.timeStamp)) return swallow(event);
  if (isAlwaysHeard(control) || control.matches(`${FIELDS}, [data-repeats]`)) return;
  inUse = records.get(control);
  rest(inUse, performance.now() + SETTLE_MS);
  setTimeout(() => {
    inUse = null;
    settle();
  });
});

// Enter on a button may put the focus in a field, where the same Enter again would send the form.
listen("keydown", (event) => {
  if (event.key !== "Enter" || event.target.matches?.("textarea, [data-repeats], #stop")) return;
  const doubled = event.target.matches?.("input") && event.timeStamp - enterMs < SETTLE_MS;
  enterMs = event.timeStamp;
  if (event.repeat || doubled) swallow(event);
});

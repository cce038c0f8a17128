// Chooses the screen, and draws what is around every screen.

import { sounder } from "./cues.js";
import { electrodes } from "./head.js";
import { limits } from "./limits.js";
import { $, connect } from "./link.js";
import { HAND, banner, move, on, request, send, state, write } from "./page.js";
import { patient, patients } from "./people.js";
import { run } from "./run.js";
import { prepare, report, treat, verdict } from "./steps.js";

const SCREENS = { patients, patient, electrodes, limits, prepare, verdict, treat, report, run, working, device, off };
const STEPS = { patients: 0, patient: 0, electrodes: 1, limits: 2, prepare: 3, verdict: 3, treat: 4, report: 5 };
const RESUME_AFTER_MS = 1000; // it takes the place of Pause, which may be tapped twice
const sound = sounder($("sound"), true);
let shown;
let deviceOpen = false;
let runningMs = 0;
let asking = false;

function working({ busy, progress }) {
  write($("doing"), `${busy}…`);
  if (progress === null) $("progress").removeAttribute("value");
  else $("progress").value = progress;
}

function device(_, entering) {
  if (entering) [$("really-shut").hidden, $("pair-words").textContent, $("code").textContent] = [true, "", ""];
}

function off(view) {
  write($("off-words"), view.device.powers_off ? "Wait half a minute before you unplug the device." : "The service has ended, and the motors are off.");
}

function heldHands({ held, live, busy }) {
  if (!busy) return held;
  const resting = Object.entries(live?.hands ?? {}).filter(([, hand]) => hand === HAND.held);
  return Object.fromEntries(resting.map(([side]) => [side, true]));
}

function banners({ view, control, taken }) {
  banner("watching", !control && (taken ? "Another console has control. This one can watch, and stop." : "No console has control."));
  banner("fault", view.fault && `${view.fault} Nothing moves until this is cleared.`);
  const [side, known] = Object.entries(heldHands(view)).sort((a, b) => a[1] - b[1])[0] ?? [];
  const unknown = `The ${side} orthosis has lost its place. Free the hand with the manual release, and turn the orthosis fully open.`;
  asking &&= Boolean(side) && !view.busy;
  const where = known ? `The ${side} hand is held where it stopped.` : unknown;
  banner("held", side && (asking ? `Is the ${side} orthosis itself turned fully open?` : where));
  $("is-open").hidden = $("not-open").hidden = !asking;
  $("open-hand").hidden = !known || asking;
  $("open-hand").disabled = Boolean(view.fault);
  $("by-hand").hidden = Boolean(view.busy) || asking;
  $("is-open").value = side ?? "";
  banner("warnings", view.warnings.join(" "));
  banner("notice", state.refusal || view.notice);
  const { name, treatments, left_s } = view.assigned ?? {};
  const until = left_s > 5400 ? `${Math.round(left_s / 3600)} hours` : `${Math.ceil(left_s / 60)} minutes`;
  banner("assigned", name && shown.startsWith("patient") && `The start button is for ${name} alone: ${treatments} more treatment${treatments > 1 ? "s" : ""}, within ${until} by its clock.`);
  for (const id of ["fault", "held", "notice", "assigned", "main", "pause", "resume", "finish"]) {
    for (const button of $(id).tagName === "DIV" ? $(id).querySelectorAll("button") : [$(id)]) button.inert = !control;
  }
}

function draw(frame) {
  const view = (state.view = frame.view);
  const live = view.live;
  state.seen_s = frame.time_s;
  deviceOpen &&= !view.busy && view.screen !== "off";
  const screen = live ? "run" : view.busy && !view.learning ? "working" : deviceOpen ? "device" : view.screen;
  const entering = screen !== shown;
  if (entering) state.before = shown;
  shown = screen;
  for (const name in SCREENS) $(name).hidden = name !== screen;
  write($("who"), view.patient?.name ?? "edge-decoder");
  $("emulated").hidden = !view.device.emulated;
  $("open-device").disabled = Boolean(view.busy) || !frame.control;
  const step = live ? (live.purpose === "treatment" ? 4 : 3) : STEPS[view.screen];
  [...$("steps").children].forEach((item, n) => (item.ariaCurrent = n === step ? "step" : null));
  $("pause").hidden = !live || Boolean(live.paused);
  $("resume").hidden = !live?.paused;
  if (!live?.paused) runningMs = performance.now();
  $("resume").disabled = performance.now() - runningMs < RESUME_AFTER_MS;
  $("finish").hidden = !live;
  banners(frame);
  SCREENS[screen](view, entering, frame);
  // Never a button: a key that is still held must not start the next thing.
  if (entering) $(screen).querySelector("h1")?.focus();
  sound(live?.cue);
}

connect(draw, (stale) => {
  const expected = shown === "off";
  $("stale").hidden = !stale || expected;
  document.body.classList.toggle("stale", stale && !expected);
});

for (const button of document.querySelectorAll("[data-go]")) {
  button.addEventListener("click", () => send("Go", { screen: button.dataset.go }));
}
on("take", () => request("control", {}));
on("clear", () => send("ClearFault"));
on("open-hand", () => move("OpenHands"));
// If that is not so, a servo jumps when it is next switched on.
on("by-hand", () => (asking = true));
on("not-open", () => (asking = false));
on("is-open", () => {
  asking = false;
  send("OpenedByHand", { side: $("is-open").value });
});
on("dismiss", () => (state.refusal ? (state.refusal = "") : send("Dismiss")));
on("unassign", () => send("Unassign"));
on("open-device", () => (deviceOpen = !deviceOpen));
on("close-device", () => (deviceOpen = false));
on("shut", () => ($("really-shut").hidden = false));
on("really-shut", () => send("ShutDown"));
on("pair", async () => {
  const { code = "", seconds } = (await request("code", {})) ?? {};
  write($("pair-words"), code && `Open this device's address on the tablet, and within ${seconds / 60} minutes type`);
  write($("code"), code);
});
on("forget", async () => {
  if (await request("forget", {})) [$("pair-words").textContent, $("code").textContent] = ["No tablet is paired now.", ""];
});

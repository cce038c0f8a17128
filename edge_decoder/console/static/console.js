// Chooses the screen, and draws what is around every screen.

import { backups, forgetPassphrases } from "./backups.js";
import { banners } from "./banners.js";
import { courseForm } from "./course-form.js";
import { course, putCourseAway } from "./course.js";
import { tellDate } from "./date.js";
import { faultPicture, log } from "./device-log.js";
import { device, off, working } from "./device.js";
import { dropUnchanged } from "./drafts.js";
import { electrodes } from "./head.js";
import { keyboard } from "./keyboard.js";
import { mayResume } from "./legs.js";
import { limits } from "./limits.js";
import { $, connect } from "./link.js";
import { on, state, write } from "./page.js";
import { particulars } from "./particulars.js";
import { patient, patients } from "./people.js";
import { isAsking, question } from "./question.js";
import { putReportAway, report } from "./report.js";
import { run } from "./run.js";
import { sounder } from "./sound.js";
import { standingInBrief } from "./standing.js";
import { prepare, verdict } from "./steps.js";
import { followStudy, study } from "./study.js";
import { settle } from "./taps.js";
import { followBrowser } from "./texts.js";
import { takeDownload, transfer } from "./transfer.js";
import { treat } from "./treat.js";

const SCREENS = { patients, patient, electrodes, limits, prepare, verdict, treat, report, run, working, device, log, "fault-picture": faultPicture, backups, particulars, study, course, "course-form": courseForm, question, off };
const STEPS = { patients: 0, patient: 0, electrodes: 1, limits: 2, prepare: 3, verdict: 3, treat: 4, report: 5 };
const sound = sounder([$("sound"), $("run-sound")], true);
let latest;
let shown;
let place;
let focused;

// The device's panel stays in reach while the device works on files, and the others wait for that.
function choose(frame) {
  const { live, busy, analysing, learning, screen } = frame.view;
  if ((busy && !analysing) || screen === "off") state.panel = null;
  if (state.panel !== "backups") forgetPassphrases();
  if (isAsking(frame)) return "question";
  if (live) return "run";
  if (state.panel === "device") return "device";
  if ((busy && !learning) || transfer()) return "working";
  return state.panel ?? (state.without && (screen === "prepare" || screen === "verdict") ? "treat" : screen);
}

function surroundings({ patient, device, live, busy, analysing, screen }) {
  write($("who"), patient?.name ?? "edge-decoder");
  $("emulated").hidden = !device.emulated;
  const step = live ? (live.purpose === "treatment" ? 4 : 3) : (STEPS[shown] ?? STEPS[screen]);
  [...$("steps").children].forEach((item, n) => item.setAttribute("aria-current", n === step ? "step" : "false"));
  $("open-device").hidden = Boolean(live);
  $("open-device").disabled = (Boolean(busy) && !analysing) || shown === "question" || shown === "off";
  for (const id of ["run-sound", "pause", "resume", "finish"]) $(id).hidden = !live;
  $("main").classList.toggle("running", Boolean(live));
  $("pause").classList.toggle("spent", Boolean(live?.paused));
  $("resume").disabled = !(live && mayResume(live));
}

// Never to a button: a key that is still held must not start the next thing.
function keepFocus(entering) {
  const lost = focused && (!focused.offsetParent || focused.disabled);
  if (entering || lost) $(shown).querySelector("h1").focus({ preventScroll: true });
}

function draw(frame) {
  const view = frame.view;
  const whom = view.patient?.id ?? "";
  if (place !== `${view.screen} ${whom}`) {
    place = `${view.screen} ${whom}`;
    state.stay++;
    dropUnchanged();
    if (!["limits", "prepare", "treat", "report"].includes(view.screen)) state.without = null;
    if (["particulars", "course", "course-form"].includes(state.panel)) state.panel = null;
  }
  Object.assign(state, { view, seen_s: frame.time_s });
  latest = { ...frame, traces: null };

  followStudy(view);
  const screen = choose(frame);
  const entering = screen !== shown;
  shown = screen;
  for (const name in SCREENS) $(name).hidden = name !== screen;
  if (screen !== "report") putReportAway();
  if (screen !== "course") putCourseAway();
  surroundings(view);
  banners(frame, screen);
  SCREENS[screen](view, entering, frame);
  if (screen === "patients") standingInBrief(view);
  // A console that only watches keeps the buttons that send no command.
  for (const button of document.querySelectorAll("button")) button.classList.toggle("locked", !frame.control && !button.closest("[data-free]"));
  keyboard();
  keepFocus(entering);
  sound(view.live?.cue);
  settle(whom);
  tellDate(frame);
  takeDownload(view.storage);
}

followBrowser();
connect(draw, (stale) => {
  const expected = shown === "off";
  $("stale").hidden = !stale || expected;
  document.body.classList.toggle("stale", stale && !expected);
  settle();
});

// What a tap changes in the page alone shows at once, before a second tap can come.
document.addEventListener("click", () => latest && draw(latest));
document.addEventListener("focusin", ({ target }) => (focused = target));
on("open-device", () => (state.panel = state.panel === "device" ? null : "device"));
on("close-device", () => (state.panel = null));

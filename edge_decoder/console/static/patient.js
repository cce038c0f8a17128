// The patient's page: the cue, in their language and where they can see it.

import { describe, share, showIcon } from "./cues.js";
import { $, connect } from "./link.js";
import "./own-screen.js";
import { sounder } from "./sound.js";
import { allowSpeech, hush, say, stopTiming, timePair } from "./speech.js";
import { settle } from "./taps.js";
import { followPatient, put } from "./texts.js";

const USUAL = { language: "en", cue_words: true, cue_place: "centre" };
const sound = sounder([$("sound")], false);
let stale = false;
let patient = null;
let lastStart_s;

function speak(live, cue, words, aloud) {
  const changed = cue?.start_s !== lastStart_s;
  lastStart_s = cue?.start_s;
  if (changed || !aloud) hush();
  if (aloud && !live && !stale) timePair();
  else stopTiming();
  if (aloud && changed && cue) say(cue, words);
}

function show(live) {
  const { language, cue_words, cue_place } = patient?.particulars ?? USUAL;
  const { words, icon, go, still, moved } = describe(live, patient);
  followPatient(language);
  put($("words"), words);
  showIcon($("picture"), icon);
  document.body.dataset.place = cue_place;
  for (const [name, on] of Object.entries({ go, still, moved, wordless: !cue_words })) document.body.classList.toggle(name, Boolean(on));
  // The bar comes with both kinds of cue, or a decoder could learn the sight of it. Where a limb
  // moves at set times, it would suggest that the EEG moves it.
  const scored = Boolean(go || still) && live.score !== null && (live.moved_by ?? "intent") === "intent";
  $("meter").classList.toggle("away", !scored);
  $("fill").style.width = `${scored ? 100 * share(live.score) : 0}%`;
  const cue = live?.paused ? null : live?.cue;
  const heard = sound(cue, cue_place);
  speak(live, cue, words, heard && cue_words);
  settle();
}

connect(
  ({ view }) => {
    patient = view.patient;
    show(stale ? null : view.live);
  },
  (now) => {
    stale = now;
    $("stale").hidden = !stale;
    if (stale) show(null);
  },
  "?watch",
);

function fallSilent() {
  stopTiming();
  hush();
}

// The words end with the touch on STOP, and do not wait for the device's answer.
for (const event of ["pointerdown", "click"]) $("stop").addEventListener(event, fallSilent);
document.addEventListener("keydown", ({ key }) => key === "Escape" && fallSilent());
document.addEventListener("visibilitychange", fallSilent);
$("sound").addEventListener("click", allowSpeech);

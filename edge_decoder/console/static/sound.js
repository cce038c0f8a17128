// The tones of the cues, and their switch.

import { put } from "./texts.js";

// A cue to rest begins with the same note as a cue to try, and falls where that one rises.
// A movement by the machine has level notes, which ask for nothing.
const TONES_HZ = { try: [660, 880], "cued-rest": [660, 495], free: [660, 880], moved: [392, 392, 392], ready: [520], rest: [330], idle: [330], relax: [330], "eyes-closed": [440, 330] };
// Some of the sound stays in the other ear, which may be the only one that hears.
const PAN = { left: -0.8, right: 0.8 };

function play(audio, kind, place) {
  const side = new StereoPannerNode(audio, { pan: PAN[place] ?? 0 });
  side.connect(audio.destination);
  (TONES_HZ[kind] ?? []).forEach((frequency, n) => {
    const at = audio.currentTime + 0.14 * n;
    const tone = new OscillatorNode(audio, { frequency });
    const gain = new GainNode(audio, { gain: 0 });
    gain.gain.setTargetAtTime(0.25, at, 0.01).setTargetAtTime(0, at + 0.1, 0.03);
    tone.connect(gain).connect(side);
    tone.start(at);
    tone.stop(at + 0.3);
  });
}

// Gives a function to call with each frame's cue and its place, which tells whether sound is heard.
// Most browsers allow sound only after a touch, and an iPad takes it away again when it sleeps. So
// the switches say what can really be heard.
export function sounder(switches, wanted) {
  let audio = wanted ? new AudioContext() : null;
  let blocked = false;
  let last;

  function show() {
    blocked = wanted && audio?.state !== "running";
    const words = blocked ? "Tap for sound" : wanted ? "Sound is on" : "Sound is off";
    for (const button of switches) {
      put(button, words);
      button.setAttribute("aria-pressed", wanted && !blocked);
      button.classList.toggle("wanting", blocked);
    }
  }

  function wake() {
    if (wanted) (audio ??= new AudioContext()).resume();
  }

  for (const button of switches) button.addEventListener("click", () => (wanted = blocked || !wanted));
  document.addEventListener("click", wake);
  document.addEventListener("keyup", wake);
  show();
  return (cue, place) => {
    show();
    const heard = wanted && !blocked;
    if (cue && cue.start_s !== last && heard) play(audio, cue.kind, place);
    last = cue?.start_s;
    return heard;
  };
}

// A cue as words, a picture and a tone.

const TRY = { feet: "Try to pedal", left: "Close your left hand", right: "Close your right hand" };
const WORDS = {
  rest: "Rest",
  idle: "Rest, eyes open",
  relax: "Relax",
  ready: "Get ready",
  feel: "Just feel the vibration",
  "eyes-closed": "Close your eyes",
  "cued-rest": "Keep still, do not try",
  free: "Move when you like",
};
const PHASES = { starting: "Starting", waiting: "Press the start button", ending: "Ending" };
// A cue to rest begins with the same note as a cue to try, and falls where that one rises.
const TONES_HZ = { try: [660, 880], "cued-rest": [660, 495], free: [660, 880], ready: [520], rest: [330], idle: [330], relax: [330], "eyes-closed": [440, 330] };

export function describe(live) {
  if (!live) return { words: "Relax", icon: "relax" };
  if (live.paused) return { words: "Paused", icon: "pause" };
  const cue = live.cue;
  if (!cue) return { words: PHASES[live.phase] ?? "Relax", icon: "relax" };
  if (cue.kind === "try") return { words: TRY[cue.task], icon: cue.task, go: true };
  if (cue.kind === "free") return { words: WORDS.free, icon: cue.task, go: true };
  return { words: WORDS[cue.kind], icon: cue.kind === "idle" ? "rest" : cue.kind, still: cue.kind === "cued-rest" };
}

export function showIcon(svg, name) {
  const use = svg.firstElementChild;
  const href = `/static/icons.svg#${name}`;
  if (use.getAttribute("href") !== href) use.setAttribute("href", href);
}

// Browsers allow sound only after a touch, so the button shows the true state.
export function sounder(button, wanted) {
  let audio;
  let last;
  const show = () => {
    button.textContent = wanted ? "Sound is on" : "Sound is off";
    button.setAttribute("aria-pressed", wanted);
  };
  button.addEventListener("click", () => {
    wanted = !wanted;
    show();
  });
  document.addEventListener("click", () => (audio ??= new AudioContext()).resume());
  show();
  return (cue) => {
    if (cue?.start_s === last) return;
    last = cue?.start_s;
    if (!(cue && wanted && audio?.state === "running")) return;
    (TONES_HZ[cue.kind] ?? []).forEach((frequency, n) => {
      const at = audio.currentTime + 0.14 * n;
      const tone = new OscillatorNode(audio, { frequency });
      const gain = new GainNode(audio, { gain: 0 });
      gain.gain.setTargetAtTime(0.25, at, 0.01).setTargetAtTime(0, at + 0.1, 0.03);
      tone.connect(gain).connect(audio.destination);
      tone.start(at);
      tone.stop(at + 0.3);
    });
  };
}

export const share = (score) => Math.min(Math.max((score + 1) / 2.2, 0), 1);

// The tones of the cues, and their switch.

// A cue to rest begins with the same note as a cue to try, and falls where that one rises.
const TONES_HZ = { try: [660, 880], "cued-rest": [660, 495], free: [660, 880], ready: [520], rest: [330], idle: [330], relax: [330], "eyes-closed": [440, 330] };

function play(audio, kind) {
  (TONES_HZ[kind] ?? []).forEach((frequency, n) => {
    const at = audio.currentTime + 0.14 * n;
    const tone = new OscillatorNode(audio, { frequency });
    const gain = new GainNode(audio, { gain: 0 });
    gain.gain.setTargetAtTime(0.25, at, 0.01).setTargetAtTime(0, at + 0.1, 0.03);
    tone.connect(gain).connect(audio.destination);
    tone.start(at);
    tone.stop(at + 0.3);
  });
}

// Gives a function to call with each frame's cue. Most browsers allow sound only after a touch, and
// an iPad takes it away again when it sleeps. So the switches say what can really be heard.
export function sounder(switches, wanted) {
  let audio = wanted ? new AudioContext() : null;
  let blocked = false;
  let last;

  function show() {
    blocked = wanted && audio?.state !== "running";
    const words = blocked ? "Tap for sound" : wanted ? "Sound is on" : "Sound is off";
    for (const button of switches) {
      if (button.textContent !== words) button.textContent = words;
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
  return (cue) => {
    show();
    if (cue?.start_s === last) return;
    last = cue?.start_s;
    if (cue && wanted && !blocked) play(audio, cue.kind);
  };
}

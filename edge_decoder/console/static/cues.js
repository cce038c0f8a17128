// A cue as English words and a picture. No two cues share a picture, since some patients get no words.

const TRY = {
  feet: "Try to pedal",
  "close-left": "Close your left hand",
  "close-right": "Close your right hand",
  "open-left": "Open your left hand",
  "open-right": "Open your right hand",
};
const MOVED = { feet: "The machine turns the pedals", left: "The machine moves your left hand", right: "The machine moves your right hand" };
const WORDS = {
  rest: "Rest",
  idle: "Rest, eyes open",
  relax: "Relax",
  ready: "Get ready",
  feel: "Just feel the vibration",
  "eyes-closed": "Close your eyes",
  "cued-rest": "Keep still, do not try",
};
const PHASES = { starting: "Starting", waiting: "Press the start button", ending: "Ending" };
const RELAX = { words: WORDS.relax, icon: "relax" };

function movementOf(task, patient) {
  return task === "feet" ? task : `${patient?.limits?.training?.hands?.[task]?.direction ?? "close"}-${task}`;
}

// `go` marks a cue to try, `still` a cue to rest, and `moved` a movement that the EEG does not drive.
// Without `patient`, a hand is taken to be trained to close.
export function describe(live, patient) {
  if (!live) return RELAX;
  if (live.paused && live.legs?.waiting) return { words: "A short break. Let your legs relax", icon: "relax break" };
  if (live.paused) return { words: "Paused", icon: "pause" };
  if (!live.cue) return live.phase in PHASES ? { words: PHASES[live.phase], icon: live.phase } : RELAX;
  const { kind, task } = live.cue;
  const movement = movementOf(task, patient);
  if (kind === "try") return { words: TRY[movement], icon: movement, go: true };
  if (kind === "free") return { words: "Move when you like", icon: `${movement} at-will`, go: true };
  if (kind === "moved") return { words: MOVED[task], icon: `${task} machine`, moved: true };
  if (kind === "ready" && live.moved_by === "clock") return { words: "The machine is about to move", icon: "ready machine" };
  return kind in WORDS ? { words: WORDS[kind], icon: kind, still: kind === "cued-rest" } : RELAX;
}

function layer(symbol, x, y, size) {
  const use = document.createElementNS("http://www.w3.org/2000/svg", "use");
  const attributes = { href: `/static/icons.svg#${symbol}`, x: `${x}%`, y: `${y}%`, width: `${size}%`, height: `${size}%` };
  for (const [name, value] of Object.entries(attributes)) use.setAttribute(name, value);
  return use;
}

// `icon` names a symbol of icons.svg, and may go on to name a smaller one that stands above it.
export function showIcon(svg, icon) {
  if (svg.dataset.icon === icon) return;
  svg.dataset.icon = icon;
  const [symbol, badge] = icon.split(" ");
  svg.replaceChildren(...(badge ? [layer(symbol, 14, 29, 72), layer(badge, 32, 0, 36)] : [layer(symbol, 0, 0, 100)]));
}

export const share = (score) => Math.min(Math.max((score + 1) / 2.2, 0), 1);

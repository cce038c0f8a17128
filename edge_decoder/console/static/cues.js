// A cue as words and a picture.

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

export const share = (score) => Math.min(Math.max((score + 1) / 2.2, 0), 1);

// A calibration or a treatment, while it runs.

import { describe, share, showIcon } from "./cues.js";
import { afterSpasm, legsTally } from "./legs.js";
import { $ } from "./link.js";
import { HAND, HAND_WORDS, LEVELS, LIMBS, banner, clock, fill, make, move, on, say, send, sentence, state, write } from "./page.js";
import { Traces } from "./traces.js";
import { NOT_BY_EEG } from "./words.js";

const traces = new Traces($("traces"));
const FOLLOWING = "The limb is following the cue, not the attempt.";
const AFRESH = "finish, check the electrodes and calibrate again.";
const TUNING_MS = 1000;
let atLastUnasked = {};
let tuned = { atMs: -Infinity };

function gauges({ live, patient, device, rests }) {
  const ms = (seconds) => (seconds === null ? "–" : Math.round(1000 * seconds));
  const latency = ["Latency", `${ms(live.latency_s)} of ${ms(live.budget_s)} ms`, live.latency_s > live.budget_s ? "over" : ""];
  const vibration = device.vibrates && ["Vibration", live.vibrating ? "On" : "Off", live.vibrating ? "on" : ""];
  if (live.purpose !== "treatment") return [["Motors", "Off", ""], vibration, latency].filter(Boolean);
  const limbs = patient.limits.tasks.flatMap((task) => {
    if (task === "feet") {
      const cadence = live.cadence_rpm === null ? "No sensor" : `${Math.round(live.cadence_rpm)} rpm`;
      return [["Pedals", live.rpm ? `On, ${Math.ceil(live.rpm)} rpm` : "Off", live.rpm ? "on" : ""], ["Cadence", cadence, ""]];
    }
    const hand = live.hands[task] ?? HAND.open;
    return [[LIMBS[task], hand === HAND.open && rests[task] ? "At rest" : HAND_WORDS[hand], hand === HAND.moving ? "on" : ""]];
  });
  return [...limbs, ["Movements", String(live.movements), ""], !NOT_BY_EEG[live.moved_by] && latency].filter(Boolean);
}

// One step down is offered for each unasked start, since only later cues can show if it helped.
function following({ cues, follows_cue, sensitivity }, entering) {
  if (entering || cues?.unasked !== atLastUnasked.count) atLastUnasked = { count: cues?.unasked, sensitivity };
  const lowered = sensitivity < atLastUnasked.sensitivity;
  const lowest = sensitivity === -2;
  let words = `${FOLLOWING} Make it less sensitive, or ${AFRESH}`;
  if (lowered) words = `It is less sensitive now. This warning goes once the cues to rest stay quiet. If they do not, ${AFRESH}`;
  else if (lowest) words = `${FOLLOWING} It cannot be less sensitive, so ${AFRESH}`;
  banner("following", follows_cue && words);
  $("calmer").disabled = lowered || lowest;
}

function tally(cues) {
  $("tally").hidden = !cues;
  if (!cues) return;
  write($("hits"), `${cues.hits} of ${cues.attempts}`);
  write($("unasked"), `${cues.unasked} of ${cues.rests}`);
}

export function run(view, entering, frame) {
  const live = view.live;
  const { words, icon, go, still } = describe(live, view.patient);
  write($("words"), words);
  showIcon($("picture"), icon);
  $("cue").classList.toggle("go", Boolean(go));
  $("cue").classList.toggle("still", Boolean(still));
  write($("left"), `${clock(live.left_s)} left`);
  write($("running"), live.title);
  const trouble = live.phase === "running" && sentence(live.problem);
  banner("problem", afterSpasm(live) || (live.paused ? `${live.paused} Nothing moves until you press Resume.` : trouble));
  following(live, entering);
  tally(live.cues);
  legsTally(live);
  say($("not-by-eeg"), NOT_BY_EEG[live.moved_by]);
  $("traces").hidden = live.moved_by === "clock";

  if (entering) traces.clear();
  if (frame.traces) traces.add(frame.traces);
  traces.draw(view.device.electrodes);

  const level = live.score === null ? 0 : share(live.score);
  $("intent").hidden = !live.scored || live.moved_by in NOT_BY_EEG;
  $("fill").style.width = `${100 * level}%`;
  $("meter").setAttribute("aria-valuenow", level.toFixed(2));
  $("meter").classList.toggle("on", live.detected);
  $("mark").style.left = `${100 * share(live.threshold ?? 0)}%`;
  $("tuning").hidden = live.purpose !== "treatment" || Boolean(view.patient?.study?.takes_part);
  write($("level-name"), LEVELS[live.sensitivity + 2]);
  fill($("gauges"), gauges(view), (all) =>
    all.map(([name, value, look]) => make("div", { className: `card ${look}` }, make("small", {}, name), make("b", {}, value))),
  );
}

// A second tap may come before a frame shows the first.
function tune(by) {
  const from = performance.now() - tuned.atMs < TUNING_MS ? tuned.level : state.view.live.sensitivity;
  tuned = { level: Math.min(Math.max(from + by, -2), 2), atMs: performance.now() };
  send("SetSensitivity", { level: tuned.level });
}

on("less", () => tune(-1));
on("calmer", () => tune(-1));
on("give-up", () => send("Finish"));
on("keener", () => tune(1));
on("pause", () => send("Pause"));
on("resume", () => move("Resume"));
on("finish", () => send("Finish"));

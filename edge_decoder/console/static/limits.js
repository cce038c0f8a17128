// The patient's limits. They are this page's own until they are tested or kept.

import { $ } from "./link.js";
import { otherLimits } from "./other-limits.js";
import { LIMBS, banner, fill, make, move, on, press, say, send, state } from "./page.js";
import { confirmFirst } from "./question.js";
import { showSettings } from "./settings.js";
import { PLAIN, gentleMinutes, handsOf, rangeOfHand, restOf, trainingSettings } from "./training.js";
import { minutes, percent, trainingInWords } from "./words.js";
import { joined } from "./texts.js";

const SAME_REST = 1e-5;
const TESTS = { feet: "Test pedals", left: "Test left", right: "Test right", vibration: "Test vibration" };
let draft;
let draftOf;
let showsMore = false;

// An orthosis that this patient does not use may rest anywhere, as long as that is settled.
function sideToMove({ rests, held }) {
  const differs = (side) => draft.tasks.includes(side) && Math.abs(rests[side] - restOf(draft, side)) > SAME_REST;
  return Object.keys(rests).find((side) => !(side in held) && (rests[side] === null || differs(side)));
}

function askToMove(side) {
  confirmFirst({
    title: `Is the hand out of the ${side} orthosis?`,
    words: "The orthosis will move to its new resting position, which could overstretch a hand. Put the hand in only once it has stopped.",
    yes: "Yes, move the empty orthosis",
    act: () => move("MoveRest", { limits: draft, side }),
  });
}

// The device runs nothing until each orthosis is at its rest.
function onceAtRest(act) {
  const side = sideToMove(state.view);
  return side ? askToMove(side) : act();
}

function plainSettings({ speeds_rpm, most_minutes, vibrates, hands }) {
  const tests = (...limbs) => limbs.map((what) => [TESTS[what], () => onceAtRest(() => move("TryOut", { limits: draft, what }))]);
  const field = (key, name, step, within, words, limbs = []) => ({ id: `limit-${key}`, name, value: draft[key], set: (value) => (draft[key] = value), step, within, words, tests: tests(...limbs) });
  const ranges = handsOf(draft).map((side) => [side, rangeOfHand(draft, side, hands[side])]);
  const plainHands = ranges.filter(([, own]) => !own).map(([side]) => side);
  const longest = most_minutes - gentleMinutes(draft);
  return [
    draft.tasks.includes("feet") && field("speed_rpm", "Speed", 1, speeds_rpm, (rpm) => `${rpm} rpm`, ["feet"]),
    plainHands.length && field("range", "Hand closes", 0.1, [0.2, 1], percent, plainHands),
    ...ranges.map(([side, own]) => own && { ...own, tests: tests(side) }),
    vibrates && field("vibration", "Vibration", 0.1, [0, 1], percent, ["vibration"]),
    field("minutes", "Length", 5, [Math.min(5, longest), longest], minutes),
  ];
}

function toggle(task, fitted) {
  const tasks = fitted.filter((each) => draft.tasks.includes(each) !== (each === task));
  if (tasks.length) draft.tasks = tasks;
}

// Without a `training`, the device would keep the one that it has stored.
function take(limits) {
  draft = state.view.patient.limits.training ? { training: PLAIN, ...limits } : { ...limits };
}

function slowStop({ watched_rpm }) {
  const rpm = draft.speed_rpm;
  if (!draft.tasks.includes("feet") || !watched_rpm || rpm >= watched_rpm) return "";
  return `At ${rpm} rpm, a spasm can take ${(Math.ceil((10 * watched_rpm) / rpm) / 10).toFixed(1)} s to stop the pedals, and not 1 s.`;
}

export function limits(view) {
  const { device, patient } = view;
  const source = JSON.stringify([state.stay, patient.limits]);
  if (source !== draftOf) [draft, draftOf, showsMore] = [{ ...patient.limits }, source, false];
  $("plain-limits").hidden = showsMore;
  $("more-limits").hidden = !showsMore;
  press($("show-more"), showsMore);
  otherLimits(view, draft, take);
  fill($("limbs"), device.tasks, (tasks) => tasks.map((task) => make("button", { onclick: () => toggle(task, tasks) }, LIMBS[task])));
  device.tasks.forEach((task, n) => press($("limbs").children[n], draft.tasks.includes(task)));
  showSettings($("settings"), plainSettings(device));
  showSettings($("training"), trainingSettings(draft, device));
  say($("why-limited"), joined(handsOf(draft).map((side) => device.hands[side].why_limited).filter(Boolean)));
  say($("training-words"), joined(trainingInWords(draft)));
  say($("slow-stop"), slowStop(device));
  const side = sideToMove(view);
  banner("other-rest", side && `The ${side} orthosis must first go to this resting position, with no hand in it.`);
  $("limits-back").dataset.go = state.without === "cap" ? "patient" : "electrodes";
}

function keep() {
  const { name, cleared, limits: kept } = state.view.patient;
  const act = () => send("SetLimits", { limits: draft });
  if (!cleared || String(draft.tasks) === String(kept.tasks)) return act();
  confirmFirst({ title: "Train other limbs?", words: `${name} is ready to treat now. Other limbs need a new calibration first.`, yes: "Yes, change the limbs", act });
}

on("show-more", () => (showsMore = !showsMore));
on("move-rest", () => onceAtRest(() => {}));
on("keep-limits", () => onceAtRest(keep));

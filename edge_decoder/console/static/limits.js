// The patient's limits. They are this page's own until they are tested or kept.

import { $ } from "./link.js";
import { otherLimits } from "./other-limits.js";
import { LIMBS, fill, make, move, on, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";
import { percent } from "./words.js";

let draft;
let draftOf;

function settings({ speeds_rpm, most_minutes, vibrates }) {
  const hands = draft.tasks.filter((task) => task !== "feet");
  return [
    draft.tasks.includes("feet") && { key: "speed_rpm", name: "Speed", step: 1, within: speeds_rpm, words: (rpm) => `${rpm} rpm`, tests: ["feet"] },
    hands.length && { key: "range", name: "Hand closes", step: 0.1, within: [0.2, 1], words: percent, tests: hands },
    vibrates && { key: "vibration", name: "Vibration", step: 0.1, within: [0, 1], words: percent, tests: ["vibration"] },
    { key: "minutes", name: "Length", step: 5, within: [Math.min(5, most_minutes), most_minutes], words: (n) => `${+n.toFixed(1)} min`, tests: [] },
  ].filter(Boolean);
}

function row({ key, name, step, within: [least, most], tests }) {
  const nudge = (by, sign, word) =>
    make("button", { "aria-label": `${name}: ${word}`, "data-repeats": "", onclick: () => (draft[key] = Math.min(Math.max(+(draft[key] + by).toFixed(2), least), most)) }, sign);
  const test = (what) =>
    make("button", { onclick: () => move("TryOut", { limits: draft, what }) }, `Test ${what === "feet" ? "pedals" : what}`);
  const parts = [nudge(-step, "−", "less"), make("output", { id: `limit-${key}` }), nudge(step, "+", "more")];
  return make("div", { className: "setting" }, make("span", {}, name), ...parts, make("span", { className: "row" }, ...tests.map(test)));
}

function toggle(task, fitted) {
  const tasks = fitted.filter((each) => draft.tasks.includes(each) !== (each === task));
  if (tasks.length) draft.tasks = tasks;
}

export function limits(view) {
  const { device, patient } = view;
  const source = JSON.stringify([state.stay, patient.limits]);
  if (source !== draftOf) [draft, draftOf] = [{ ...patient.limits }, source];
  otherLimits(view, draft, (taken) => (draft = { ...taken }));
  fill($("limbs"), device.tasks, (tasks) => tasks.map((task) => make("button", { onclick: () => toggle(task, tasks) }, LIMBS[task])));
  device.tasks.forEach((task, n) => $("limbs").children[n].setAttribute("aria-pressed", draft.tasks.includes(task)));
  const rows = settings(device);
  fill($("settings"), rows, () => rows.map(row));
  for (const { key, words } of rows) write($(`limit-${key}`), words(draft[key]));
}

on("keep-limits", () => {
  const { name, cleared, limits: kept } = state.view.patient;
  const act = () => send("SetLimits", { limits: draft });
  if (!cleared || String(draft.tasks) === String(kept.tasks)) return act();
  confirmFirst({ title: "Train other limbs?", words: `${name} is ready to treat now. Other limbs need a new calibration first.`, yes: "Yes, change the limbs", act });
});

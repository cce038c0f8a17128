// A question that takes the screen's place, before something that cannot be undone.

import { $ } from "./link.js";
import { on, state, write } from "./page.js";

let asked = null;

// `act` runs on a yes. The question lapses as soon as `holds(view)` does not.
export function confirmFirst({ title, words, yes, no = "Back", act, holds = () => true }) {
  asked = { title, words, yes, no, act, holds, stay: state.stay };
}

// It belongs to the patient and the screen on which it was asked, and to a console in control.
export function isAsking({ view, control }) {
  const moving = view.busy && !view.analysing;
  if (asked && (asked.stay !== state.stay || !control || moving || !asked.holds(view))) asked = null;
  return Boolean(asked);
}

export function question() {
  for (const part of ["title", "words", "yes", "no"]) write($(`question-${part}`), asked[part]);
  $("question").dataset.means = asked.title;
}

on("question-no", () => (asked = null));
on("question-yes", () => {
  const { act } = asked;
  asked = null;
  act();
});

// Choosing a calibration, and its verdict. And the ways from step to step.

import { $ } from "./link.js";
import { choice, clock, fill, items, make, move, on, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";
import { treatments } from "./treat.js";

const offered = (view, ...purposes) => purposes.flatMap((purpose) => view.offers.filter((offer) => offer.purpose === purpose));
const offersTimed = (view) => !view.patient.cleared && treatments(view, "calibration").length > 0;
const card = (words) => make("p", { className: "card" }, words);

export function prepare(view) {
  const { has_model, next_step, why_not_cleared, why_calibrate, check_warning, unjudged, cleared, news } = view.patient;
  const purposes = !has_model ? ["calibration"] : next_step === "check" ? ["check", "calibration"] : ["calibration", "check"];
  const offers = offered(view, ...purposes, "rest");
  const reasons = [news, why_not_cleared, why_calibrate].filter(Boolean);
  const start = ({ name, title, about, seconds, purpose }, n) =>
    choice(title, about, `${clock(seconds)} ›`, () => move("Start", { protocol: name }), n === 0 && !unjudged, purpose === "check" ? check_warning : "");
  fill($("preparations"), [offers, reasons, check_warning, unjudged], () => [
    ...reasons.map(card),
    ...(unjudged ? [choice("Work out the result", "The last run was recorded, but it has no verdict yet.", "›", () => send("Judge"), true)] : []),
    ...offers.map(start),
  ]);
  $("skip").hidden = !cleared;
  $("timed").hidden = !offersTimed(view);
}

export function verdict(view) {
  const { patient } = view;
  const { good, title, facts, advice } = view.verdict;
  $("verdict").classList.toggle("good", good);
  write($("verdict-title"), title);
  fill($("facts"), facts, items);
  fill($("advice"), advice, items);
  $("advice-card").hidden = !advice.length;
  $("more").hidden = !patient.add_with;
  $("timed-instead").hidden = !offersTimed(view);
  $("to-treat").hidden = !patient.cleared;
  $("again").classList.toggle("primary", !patient.cleared);
  const checks = !patient.cleared && patient.next_step === "check";
  write($("again"), checks ? "Check again" : patient.add_with ? "Calibrate again" : "Calibrate");
  write($("lapsed"), patient.why_not_cleared);
  $("lapsed").hidden = !patient.why_not_cleared;
}

// The cap may move there, so the device asks for a new check afterwards.
function go(screen) {
  const { name, cleared, unjudged } = state.view.patient ?? {};
  const act = () => send("Go", { screen });
  if (screen !== "electrodes" || !(cleared || unjudged)) return act();
  const words = cleared ? `${name} is ready to treat now. After the electrodes, they need a new check first.` : "The last run has no verdict yet. After the electrodes, it must be done again.";
  confirmFirst({ title: "Go to the electrodes?", words, yes: "Yes, go to the electrodes", act });
}

// Only the limits lie on the way to a treatment that goes without a cap or a calibration.
function follow({ dataset }) {
  if (dataset.go !== "limits") state.without = null;
  go(dataset.go);
}

async function treatWithoutCap() {
  if (await send("Go", { screen: "limits" })) state.without = "cap";
}

for (const button of document.querySelectorAll("[data-go]")) button.addEventListener("click", () => follow(button));
for (const id of ["timed", "timed-instead"]) on(id, () => (state.without = "calibration"));
on("no-cap", treatWithoutCap);
on("treat-again", () => go(state.view.patient.cleared ? "treat" : "prepare"));
on("more", () => move("Start", { protocol: state.view.patient.add_with, add: true }));

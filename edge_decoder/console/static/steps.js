// Choosing a calibration, its verdict, and choosing a treatment. And the ways from step to step.

import { $ } from "./link.js";
import { LEVELS, LIMBS, choice, clock, fill, items, make, move, on, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";

const MOST_ASSIGNED = 10;
let assigning = false;
let count = 1;
let assigningIn;

const offered = (view, ...purposes) => purposes.flatMap((purpose) => view.offers.filter((offer) => offer.purpose === purpose));

const card = (words) => make("p", { className: "card" }, words);

export function prepare(view) {
  const { has_model, next_step, why_not_cleared, why_calibrate, check_warning, unjudged, cleared } = view.patient;
  const purposes = !has_model ? ["calibration"] : next_step === "check" ? ["check", "calibration"] : ["calibration", "check"];
  const offers = offered(view, ...purposes, "rest");
  const reasons = [why_not_cleared, why_calibrate].filter(Boolean);
  const start = ({ name, title, about, seconds, purpose }, n) =>
    choice(title, about, `${clock(seconds)} ›`, () => move("Start", { protocol: name }), n === 0 && !unjudged, purpose === "check" ? check_warning : "");
  fill($("preparations"), [offers, reasons, check_warning, unjudged], () => [
    ...reasons.map(card),
    ...(unjudged ? [choice("Work out the result", "The last run was recorded, but it has no verdict yet.", "›", () => send("Judge"), true)] : []),
    ...offers.map(start),
  ]);
  $("skip").hidden = !cleared;
}

export function verdict({ verdict: { good, title, facts, advice }, patient }) {
  $("verdict").classList.toggle("good", good);
  write($("verdict-title"), title);
  fill($("facts"), facts, items);
  fill($("advice"), advice, items);
  $("advice-card").hidden = !advice.length;
  $("more").hidden = !patient.add_with;
  $("to-treat").hidden = !patient.cleared;
  $("again").classList.toggle("primary", !patient.cleared);
  const checks = !patient.cleared && patient.next_step === "check";
  write($("again"), checks ? "Check again" : patient.add_with ? "Calibrate again" : "Calibrate");
  write($("lapsed"), patient.why_not_cleared);
  $("lapsed").hidden = !patient.why_not_cleared;
}

function notCleared({ name, why_not_cleared }) {
  write($("treat-title"), `${name} cannot be treated yet`);
  write($("summary"), why_not_cleared || "They need a good calibration or check first.");
  fill($("treatments"), null, () => []);
  $("by-button").hidden = $("assigning").hidden = true;
}

export function treat(view) {
  const { name, limits, sensitivity, cleared, next_step } = view.patient;
  if (assigningIn !== state.stay) [assigning, count, assigningIn] = [false, 1, state.stay];
  $("to-prepare").classList.toggle("primary", !cleared);
  write($("to-prepare"), !cleared && next_step === "check" ? "On to the check" : "Calibrate again");
  if (!cleared) return notCleared(view.patient);
  write($("treat-title"), `${assigning ? "What may the button start for" : "Start the treatment of"} ${name}${assigning ? "?" : ""}`);
  const limb = (task) => `${LIMBS[task]} ${task === "feet" ? `at ${limits.speed_rpm} rpm` : `to ${Math.round(100 * limits.range)} %`}`;
  write($("summary"), `${limits.tasks.map(limb).join(". ")}. For ${+limits.minutes.toFixed(1)} minutes, at ${LEVELS[sensitivity + 2].toLowerCase()} sensitivity. Stay within reach of the stop button.`);
  const act = (protocol) => (assigning ? send("Assign", { protocol, treatments: count }) : move("Start", { protocol }));
  fill($("treatments"), [offered(view, "treatment"), assigning], ([offers]) =>
    offers.map(({ name, title, about }, n) => choice(title, about, assigning ? "Assign ›" : "Start ›", () => act(name), n === 0)),
  );
  $("by-button").hidden = !view.device.has_button;
  $("by-button").setAttribute("aria-pressed", assigning);
  $("assigning").hidden = !assigning;
  write($("count"), String(count));
}

// The cap may move there, so the device asks for a new check afterwards.
function go(screen) {
  const { name, cleared, unjudged } = state.view.patient ?? {};
  const act = () => send("Go", { screen });
  if (screen !== "electrodes" || !(cleared || unjudged)) return act();
  const words = cleared ? `${name} is ready to treat now. After the electrodes, they need a new check first.` : "The last run has no verdict yet. After the electrodes, it must be done again.";
  confirmFirst({ title: "Go to the electrodes?", words, yes: "Yes, go to the electrodes", act });
}

for (const button of document.querySelectorAll("[data-go]")) button.addEventListener("click", () => go(button.dataset.go));
on("more", () => move("Start", { protocol: state.view.patient.add_with, add: true }));
on("by-button", () => (assigning = !assigning));
on("fewer", () => (count = Math.max(count - 1, 1)));
on("oftener", () => (count = Math.min(count + 1, MOST_ASSIGNED)));

// Choosing a calibration, its verdict, choosing a treatment, and its report.

import { $ } from "./link.js";
import { LEVELS, LIMBS, choice, clock, fill, make, move, on, send, state, write } from "./page.js";

const MOST_ASSIGNED = 10;
let assigning = false;
let count = 1;
let wasLearning = false;
const learningNote = make("p", { className: "quiet", role: "status", hidden: true });
$("paper").after(learningNote);

const offered = (view, ...purposes) => purposes.flatMap((purpose) => view.offers.filter((offer) => offer.purpose === purpose));
const items = (texts) => texts.map((text) => make("li", {}, text));

export function prepare(view) {
  const offers = offered(view, ...(view.patient.has_model ? ["check"] : []), "calibration", "rest");
  const why = view.patient.why_calibrate;
  fill($("preparations"), [offers, why], () => [
    ...(why ? [make("p", { className: "card" }, why)] : []),
    ...offers.map(({ name, title, about, seconds }, n) => choice(title, about, `${clock(seconds)} ›`, () => move("Start", { protocol: name }), n === 0)),
  ]);
  $("skip").hidden = !view.patient.cleared;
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
  write($("again"), patient.add_with ? "Calibrate again" : "Calibrate");
}

export function treat(view, entering) {
  const { name, limits, sensitivity } = view.patient;
  if (entering) [assigning, count] = [false, 1];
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

export function report({ patient, report: number, learning, busy }) {
  const path = `/api/patients/${patient.id}/reports/${number}`;
  if ($("paper").getAttribute("src") !== `${path}.html`) $("paper").src = `${path}.html`;
  else if (wasLearning && !learning) $("paper").contentWindow.location.replace(`${path}.html`); // it now says what was learned
  wasLearning = learning;
  write(learningNote, learning ? `${busy}… You can read the report meanwhile.` : "");
  learningNote.hidden = !learning;
  for (const control of $("report").querySelectorAll("footer button")) control.disabled = learning;
  $("save").hidden = learning;
  $("save").href = `${path}.html?save`;
  $("table").href = `${path}.csv`;
  $("treat-again").hidden = !patient.cleared;
}

on("more", () => move("Start", { protocol: state.view.patient.add_with, add: true }));
on("by-button", () => (assigning = !assigning));
on("fewer", () => (count = Math.max(count - 1, 1)));
on("oftener", () => (count = Math.min(count + 1, MOST_ASSIGNED)));
on("print", () => $("paper").contentWindow.print());

// Choosing a treatment, or leaving it to the start button.

import { $ } from "./link.js";
import { LEVELS, choice, fill, move, on, press, say, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";
import { limitsInWords } from "./words.js";
import { joined } from "./texts.js";

const MOST_ASSIGNED = 10;
let assigning = false;
let count = 1;
let assigningIn;

const followsEeg = ({ moved_by }) => moved_by === "intent";

// `without` is "cap", "calibration" or null.
export function treatments({ offers }, without) {
  const suits = (offer) => (without === "cap" ? offer.moved_by === "clock" : !(without && followsEeg(offer)));
  return offers.filter((offer) => offer.purpose === "treatment" && suits(offer));
}

function begin({ name: protocol, title, warning }) {
  const [treatments, assigns] = [count, assigning];
  const act = () => (assigns ? send("Assign", { protocol, treatments }) : move("Start", { protocol }));
  if (!warning) return act();
  confirmFirst({ title: assigns ? `Assign ${title}?` : `Start ${title}?`, words: warning, yes: assigns ? "Yes, assign it" : "Yes, start it", act });
}

function titleOf(name, lapsed) {
  if (assigning) return `What may the button start for ${name}?`;
  return lapsed ? `${name} cannot be treated by intent yet` : `Start the treatment of ${name}`;
}

export function treat(view) {
  const { name, limits, sensitivity, cleared, next_step, why_not_cleared, news } = view.patient;
  const { without } = state;
  const lapsed = !cleared && !without;
  const offers = treatments(view, without ?? (cleared ? null : "calibration"));
  if (assigningIn !== state.stay) [assigning, count, assigningIn] = [false, 1, state.stay];
  write($("treat-title"), titleOf(name, lapsed));
  const keenness = offers.some(followsEeg) ? [`${LEVELS[sensitivity + 2]} sensitivity.`] : [];
  write($("summary"), joined([...limitsInWords(limits, { vibrates: false }), ...keenness, "Stay within reach of the stop button."]));
  say($("treat-note"), lapsed ? why_not_cleared || "They need a good calibration or check first." : news);
  fill($("treatments"), [offers, assigning, lapsed], () => offers.map((offer, n) => choice(offer.title, offer.about, assigning ? "Assign ›" : "Start ›", () => begin(offer), n === 0 && !lapsed)));
  $("to-prepare").hidden = without === "cap";
  $("treat-back").hidden = without !== "cap";
  $("to-prepare").classList.toggle("primary", lapsed);
  write($("to-prepare"), !cleared && next_step === "check" ? "On to the check" : without ? "Calibrate" : "Calibrate again");
  $("by-button").hidden = !view.device.has_button;
  press($("by-button"), assigning);
  $("assigning").hidden = !assigning;
  write($("count"), String(count));
}

on("by-button", () => (assigning = !assigning));
on("fewer", () => (count = Math.max(count - 1, 1)));
on("oftener", () => (count = Math.min(count + 1, MOST_ASSIGNED)));

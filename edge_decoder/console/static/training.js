// The limits that go beyond plain movement: leading, spasms, warming up, and how each hand is trained.
// These functions change a draft of limits, which gets its `training` only once that is needed.

import { LIMBS, between } from "./page.js";
import { minutes, percent } from "./words.js";

export const PLAIN = { may_lead: false, spasms_to_end: 0, warm_up_min: 0, cool_down_min: 0, hands: {} };
const MOST_SPASMS = 20;
const MOST_GENTLE_MIN = 30;
const STEP = 0.1;
const FIRST_OPENING = { rest: 0.7, range: 0.2 }; // a small start, since a clenched hand can be overstretched
const DIRECTIONS = { close: "Train closing", open: "Train opening" };
const RESTS = { left: "Left rests", right: "Right rests" };
const RANGES = { close: { left: "Left closes by", right: "Right closes by" }, open: { left: "Left opens by", right: "Right opens by" } };

export const trainingOf = (limits) => limits.training ?? PLAIN;
export const handsOf = ({ tasks }) => tasks.filter((task) => task !== "feet");
export const restOf = (limits, side) => trainingOf(limits).hands[side]?.rest ?? 0;
export const gentleMinutes = (limits) => trainingOf(limits).warm_up_min + trainingOf(limits).cool_down_min;

const change = (draft, fields) => (draft.training = { ...trainingOf(draft), ...fields });
const shortest = ({ shortest_range }) => Math.ceil(shortest_range / STEP - 1e-6) / 10;
const reach = ({ direction, rest }) => +(direction === "open" ? rest : 1 - rest).toFixed(2);

// A hand that rests open and closes is left out, so that the release before can still treat it.
function setHand(draft, side, hand) {
  const { [side]: _, ...hands } = trainingOf(draft).hands;
  if (hand.direction === "open" || hand.rest) hands[side] = { ...hand, range: Math.min(hand.range, reach(hand)) };
  change(draft, { hands });
}

// The row for a hand that has a range of its own, or null.
export function rangeOfHand(draft, side, choices) {
  const hand = trainingOf(draft).hands[side];
  if (!hand) return null;
  const set = (range) => setHand(draft, side, { ...hand, range });
  return { id: `limit-range-${side}`, name: RANGES[hand.direction][side], value: hand.range, set, step: STEP, within: [shortest(choices), reach(hand)], words: percent };
}

function handSettings(draft, side, choices) {
  const hand = trainingOf(draft).hands[side] ?? { direction: "close", rest: 0, range: draft.range };
  const least = shortest(choices);

  function turn(direction) {
    if (direction === hand.direction) return;
    const range = Math.max(FIRST_OPENING.range, least);
    const rest = choices.any_rest ? Math.max(FIRST_OPENING.rest, range) : 1;
    setHand(draft, side, { direction, rest: direction === "open" ? rest : 0, range });
  }

  const options = choices.directions.map((direction) => [direction, DIRECTIONS[direction]]);
  const within = hand.direction === "open" ? [least, 1] : [0, 1 - least];
  const resting = { id: `limit-rest-${side}`, name: RESTS[side], value: hand.rest, set: (rest) => setHand(draft, side, { ...hand, rest }), step: STEP, within, words: percent };
  // A rest that another device allowed can still be brought to the only one that this device has.
  const onlyRest = hand.direction === "open" ? 1 : 0;
  const rests = choices.any_rest ? resting : hand.rest !== onlyRest && { ...resting, within: [onlyRest, onlyRest] };
  return [{ id: `limit-direction-${side}`, name: LIMBS[side], value: hand.direction, set: turn, options }, rests && { ...rests, note: "0 % is open, and 100 % is closed." }];
}

export function trainingSettings(draft, device) {
  const training = trainingOf(draft);
  const pedals = draft.tasks.includes("feet");
  const field = (key, name, more) => ({ id: `limit-${key}`, name, value: training[key], set: (value) => change(draft, { [key]: value }), ...more });
  const spare = device.most_minutes - draft.minutes - gentleMinutes(draft);
  const note = `With the treatment, at most ${minutes(device.most_minutes)}.`;
  const gentle = (key, name) => field(key, name, { step: 1, within: [0, between(Math.floor(training[key] + spare), [0, MOST_GENTLE_MIN])], words: minutes, note });
  const spasms = { step: 1, within: [0, MOST_SPASMS], words: String, note: "So many end the treatment. With 0, a spasm is a fault." };
  return [
    ...handsOf(draft).flatMap((side) => handSettings(draft, side, device.hands[side])),
    pedals && device.allows_leading && field("may_lead", "Pedalling", { options: [[false, "The motor leads"], [true, "The patient may lead"]] }),
    pedals && device.watched_rpm && field("spasms_to_end", "Spasms", spasms),
    gentle("warm_up_min", "Warm-up"),
    gentle("cool_down_min", "Cool-down"),
  ];
}

// A hand's settings are never altered to fit. The device refuses them, and says why.
export function allowedTraining(training, { allows_leading, most_minutes }, treatment_min) {
  const warm_up_min = Math.min(training.warm_up_min, most_minutes - treatment_min);
  const cool_down_min = Math.min(training.cool_down_min, most_minutes - treatment_min - warm_up_min);
  return { ...training, may_lead: training.may_lead && allows_leading, warm_up_min, cool_down_min };
}

// A course as the device tells it, and its entries in words.

import { latest } from "./fetched.js";
import { minutes } from "./words.js";

export const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
export const EVENTS = { none: "No adverse event", adverse: "Adverse event", serious: "Serious adverse event" };
export const some = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// What counts as missed changes at midnight, so the day is part of what is asked.
export const courseOf = (view) => latest(`patients/${view.patient.id}/course?day=${view.date.now.slice(0, 10)}`, view, `course ${view.patient.id}`);

// A record that was withdrawn is still of the kind that it had.
export const lastItem = ({ current, earlier }) => current.item ?? [...earlier].reverse().find(({ item }) => item)?.item;
export const recordsOf = (course, kind) => course.records.filter((record) => lastItem(record)?.kind === kind);

export function visitsInWords({ plan, done, missed }) {
  if (!plan) return `${some(done, "visit")} so far`;
  const words = `${done} of ${some(plan.visits, "visit")} done`;
  return missed ? `${words}, ${missed.length} missed` : words;
}

const wholeMinutes = (seconds) => minutes(seconds < 600 ? seconds / 60 : Math.round(seconds / 60));

export function doseInWords({ treatments, timed, uncounted, attempts, movements, treated_s }) {
  const countsAttempts = !timed || treatments > timed;
  return [countsAttempts && some(attempts, "attempt"), some(movements, "movement"), wholeMinutes(treated_s), uncounted && `${some(uncounted, "run")} not counted`].filter(Boolean);
}

export const planInWords = ({ visits, minutes, day, weekdays }) => [`${some(visits, "visit")} of ${minutes} min from ${day}`, ...weekdays.map((n) => WEEKDAYS[n])];

export function feltInWords({ pain, fatigue, event }) {
  return [pain !== undefined && `Pain ${pain}`, fatigue !== undefined && `Fatigue ${fatigue}`, EVENTS[event]].filter(Boolean);
}

export const valueInWords = ({ scale, value }) => (scale === "10mwt" ? `${value} s (${(10 / value).toFixed(2)} m/s)` : value);

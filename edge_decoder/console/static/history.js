// A patient's runs, as their record lists them.

import { choice, make, send } from "./page.js";
import { joined } from "./texts.js";
import { NOT_BY_EEG, day } from "./words.js";

function contingency(cues) {
  if (!cues) return "Contingency not measured";
  return `Contingency ${Math.round(100 * (cues.hits / cues.attempts - cues.unasked / cues.rests))}`;
}

function marks({ date_doubtful, eeg_removed, rebuilt }) {
  const all = [date_doubtful && "Its date is doubtful.", eeg_removed && "Its EEG was removed after a backup.", rebuilt && "It was rebuilt from its files."];
  return joined(all.filter(Boolean));
}

function outcomeOf({ title, figures, began, rebuilt, moved_by, ended_in_warm_up }) {
  if (ended_in_warm_up) return ["Ended in its warm-up", day(began)];
  if (!figures) return [rebuilt ? "Treatment" : "Treatment, cut off", day(began)];
  const moved = `${(figures.moved_s / 60).toFixed(1)} min moved`;
  if (NOT_BY_EEG[moved_by]) return [title, joined([day(began), moved, NOT_BY_EEG[moved_by]], " · ")];
  const hits = figures.attempts && `${figures.hits} of ${figures.attempts} hits`;
  const unasked = figures.cues && `${figures.cues.unasked} of ${figures.cues.rests} unasked`;
  return [contingency(figures.cues), joined([day(began), joined([hits, unasked, moved].filter(Boolean), ", ")], " · ")];
}

export function past(run) {
  const { number, purpose, title, began, verdict, rebuilt } = run;
  if (purpose === "treatment") return choice(...outcomeOf(run), "Report ›", () => send("ShowReport", { number }), false, marks(run));
  const outcome = verdict?.title ?? (rebuilt ? "Its verdict is lost" : "Not finished");
  const card = make("div", { className: "card past" }, `${purpose === "calibration" ? "Calibration" : title}: ${outcome}`, make("small", {}, day(began)));
  if (marks(run)) card.append(make("small", { className: "warning" }, marks(run)));
  return card;
}

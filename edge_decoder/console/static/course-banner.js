// Asks for a note after a fault, and tells of an entry that is not saved.
//
// It is the last banner, and waits while anything runs or a hand is held. So it takes no room from
// a release, moves no button above it, and nothing has to wait for its answer.

import { dropEntries, unsavedEntries } from "./course-drafts.js";
import { openNote, resumeEntry } from "./course-form.js";
import { courseOf } from "./course-words.js";
import { $ } from "./link.js";
import { banner, on, write } from "./page.js";
import { confirmFirst } from "./question.js";

const SCREENS = ["patients", "patient", "limits", "treat", "report", "course"];
const putOff = new Set();
let shown = {};

function aboutDraft(draft, { patient }) {
  const discard = () => dropEntries((each) => each === draft);
  return {
    words: `A ${draft.typed.kind} for ${draft.name} is not saved yet.`,
    no: ["Discard it", () => confirmFirst({ title: "Discard what you entered?", words: "It has not been saved.", yes: "Discard it", no: "Keep", act: discard })],
    yes: draft.patient === patient?.id && ["Open it", () => resumeEntry(draft)],
  };
}

function aboutFault(view) {
  const course = view.patient && courseOf(view);
  const nameOf = ({ fault }) => `${view.patient.id} ${fault.at}`;
  const asked = course?.progress.faults.filter((each) => each.recent && !each.noted && !putOff.has(nameOf(each))) ?? [];
  if (!asked.length) return null;
  return {
    words: "A fault ended a movement. How is the patient?",
    no: ["Later", () => asked.forEach((each) => putOff.add(nameOf(each)))],
    yes: ["Note it", () => openNote(course, null, asked[asked.length - 1])],
  };
}

function toShow(view) {
  const drafts = unsavedEntries();
  const own = drafts.find((draft) => draft.patient === view.patient?.id);
  return own ? aboutDraft(own, view) : (aboutFault(view) ?? (drafts.length ? aboutDraft(drafts[0], view) : {}));
}

export function courseBanner(view, screen, hasRoom) {
  shown = hasRoom && SCREENS.includes(screen) ? toShow(view) : {};
  banner("course-asks", shown.words);
  for (const answer of ["no", "yes"]) {
    $(`course-${answer}`).hidden = !shown[answer];
    write($(`course-${answer}`), shown[answer] ? shown[answer][0] : "");
  }
}

for (const answer of ["no", "yes"]) on(`course-${answer}`, () => shown[answer][1]());

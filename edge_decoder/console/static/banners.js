// What is shown above every screen.

import { openBackups } from "./backups.js";
import { courseBanner } from "./course-banner.js";
import { dateBanner } from "./date.js";
import { NEW_PATIENT, dropDraft, isSaving, unsaved } from "./drafts.js";
import { $ } from "./link.js";
import { banner, move, on, request, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";
import { joined } from "./texts.js";
import { room } from "./words.js";

const MAY_JUMP = "If the orthosis is not fully open, it may jump when it is next switched on.";
let sideByHand;
let unsavedOwner;
let putAway = [];

// Such a hand may be overstretched if the orthosis is turned fully open around it.
const mayBeClenched = (side, rests) => rests[side] !== 0;

function lostWords(side, rests) {
  const remedy = mayBeClenched(side, rests) ? "Take the hand out of it first, and then turn the orthosis fully open." : "Free the hand with the manual release, and turn the orthosis fully open.";
  return `The ${side} orthosis has lost its place. ${remedy}`;
}

function held({ held, rests, fault, busy, analysing, live }) {
  const lost = Object.keys(held).filter((side) => !held[side]);
  const known = Object.keys(held).filter((side) => held[side]);
  const sentences = lost.map((side) => lostWords(side, rests));
  if (known.length) sentences.unshift(known.length > 1 ? "Both hands are held where they stopped." : `The ${known[0]} hand is held where it stopped.`);
  if (!live && known.some((side) => rests[side])) sentences.push("Take it out before you turn the orthosis open.");
  // Motor power stays off for as long as the pedals wait after a spasm.
  const unpowered = Boolean(live?.legs?.waiting);
  if (known.length && unpowered) sentences.push("To release it, tap Finish.");
  banner("held", joined(sentences));
  write($("open-hand"), known.some((side) => rests[side]) ? "Bring it to rest" : "Open the hand");
  sideByHand = lost[0] ?? known[0];
  const free = !busy || analysing;
  $("open-hand").hidden = !known.length || !(free || live);
  $("open-hand").disabled = Boolean(fault) || unpowered;
  $("by-hand").hidden = !free;
}

function assigned({ assigned }, screen) {
  const { name, treatments, left_s } = assigned ?? {};
  const until = left_s > 5400 ? `${Math.round(left_s / 3600)} hours` : `${Math.ceil(left_s / 60)} minutes`;
  banner("assigned", name && screen.startsWith("patient") && `The start button is for ${name} alone: ${treatments} more treatment${treatments > 1 ? "s" : ""}, within ${until} by its clock.`);
}

// It waits while the device works or a hand is held, when the room is needed for those.
function unsavedText({ patient, busy, held }, screen) {
  const onScreen = { patients: NEW_PATIENT, patient: patient?.id }[screen];
  const [owner, draft] = unsaved().find(([each]) => each !== onScreen && !isSaving(each)) ?? [];
  unsavedOwner = owner;
  if (!draft || busy || Object.keys(held).length) return banner("unsaved", "");
  if (owner === NEW_PATIENT) return banner("unsaved", "A new patient is not added yet. What you typed waits beside the list of patients.");
  banner("unsaved", `Your changes to ${draft.before.name} are not saved yet. They wait in that patient's record.`);
}

// What was put away counts as new if it goes and comes again.
function damaged({ damage }, screen, hasRoom) {
  putAway = putAway.filter((words) => damage.includes(words));
  banner("damage", hasRoom && screen !== "device" && joined(damage.filter((words) => !putAway.includes(words)), "\n"));
}

export function banners({ view, control, taken }, screen) {
  banner("watching", !control && (taken ? "Another console has control. This one can watch, and stop." : "No console has control."));
  held(view);
  banner("fault", view.fault && `${view.fault} Nothing moves until this is cleared.`);
  banner("notice", state.refusal || view.notice);
  banner("warnings", joined(view.warnings));
  assigned(view, screen);
  unsavedText(view, screen);
  const hasRoom = !view.busy && !Object.keys(view.held).length && screen !== "off";
  damaged(view, screen, hasRoom);
  dateBanner(view, screen, hasRoom);
  courseBanner(view, screen, hasRoom);
  banner("low", screen === "patients" && view.storage.low && `${room(view.storage.treatments)} Make a backup, and then remove old EEG.`);
}

on("take", () => request("control", {}));
on("clear", () => send("ClearFault"));
on("open-hand", () => move("OpenHands"));
on("by-hand", () => {
  const side = sideByHand;
  const clenched = mayBeClenched(side, state.view.rests);
  confirmFirst({
    title: clenched ? `Is the hand out, and the ${side} orthosis turned fully open?` : `Is the ${side} orthosis itself turned fully open?`,
    words: clenched ? `Take the hand out first, or it may be overstretched. ${MAY_JUMP}` : MAY_JUMP,
    yes: "Yes, fully open",
    no: "No, it is not open",
    act: () => send("OpenedByHand", { side }),
    holds: (view) => side in view.held,
  });
});
on("dismiss", () => (state.refusal ? (state.refusal = "") : send("Dismiss")));
on("unassign", () => send("Unassign"));
on("put-away", () => (putAway = state.view.damage));
on("make-room", () => openBackups());
on("discard", () => dropDraft(unsavedOwner));

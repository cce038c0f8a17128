// The list of patients, and one patient's own screen.

import { openBackups } from "./backups.js";
import { dropEntries } from "./course-drafts.js";
import { courseLine } from "./course.js";
import { NEW_PATIENT, beginDraft, draftOf, dropDraft, sameText, saveDraft, showDraft } from "./drafts.js";
import { forget, known, latest } from "./fetched.js";
import { past } from "./history.js";
import { $ } from "./link.js";
import { choice, fill, make, on, say, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";
import { joined, verbatim } from "./texts.js";
import { treatments } from "./treat.js";
import { day, lastBackup } from "./words.js";

const SEARCH_FROM = 8;

function askToDelete(id, name) {
  confirmFirst({
    title: `Delete ${name}?`,
    words: joined(["This removes their recordings, models, reports, scores and notes for good.", ...(state.view.patient?.study ? ["They were enrolled in a study, which loses these too. Back them up first."] : [])]),
    yes: "Delete everything",
    no: "Keep",
    act: async () => {
      if (!(await send("Delete", { patient: id }))) return;
      dropDraft(id);
      dropEntries((draft) => draft.patient === id);
    },
  });
}

function askToRebuild(id) {
  confirmFirst({
    title: "Rebuild this profile?",
    words: "It is made again from its spare copy, or else from the runs, which are all kept. Then check the name, the notes and the limits.",
    yes: "Yes, rebuild it",
    act: () => send("Rebuild", { patient: id }),
  });
}

// A later release can still read its own profile, so this one must not change it.
function damaged(id, error, newer) {
  const button = (words, className, onclick) => make("button", { className, onclick }, words);
  const save = make("a", { className: "button elsewhere", href: `/api/patients/${id}/export`, download: "" }, "Export");
  const backUp = button("Back up", "here", () => openBackups({ one: { id, name: id }, alone: true }));
  const changes = newer ? [] : [button("Rebuild", "", () => askToRebuild(id)), button("Delete", "danger", () => askToDelete(id, "the damaged profile"))];
  const title = newer ? "A profile from a newer release" : "A damaged profile";
  return make("div", { className: "card stack" }, make("b", {}, title), make("small", {}, error), make("div", { className: "row" }, save, backUp, ...changes));
}

function person({ id, name, last, error, newer }) {
  if (error) return damaged(id, error, newer);
  return choice(verbatim(name), last ? `Last here ${day(last)}` : "No visit yet", "›", () => send("Choose", { patient: id }));
}

export function patients(view) {
  beginDraft(NEW_PATIENT);
  showDraft($("add"), NEW_PATIENT);
  write($("last-backup"), lastBackup(view.storage.backup_age_s));
  const wanted = $("find").value.trim();
  const everyone = latest("patients", view);
  const found = wanted ? latest(`patients?find=${encodeURIComponent(wanted)}`, view, "found") : everyone;
  if (!wanted) forget("found");
  if (!everyone || !found) return;
  $("find").hidden = everyone.length < SEARCH_FROM && !$("find").value;
  const shown = [...found];
  shown.sort((a, b) => (a.name ?? "").localeCompare(b.name ?? "", undefined, { numeric: true }));
  const nobody = make("p", { className: "quiet" }, wanted ? "Nobody has that name." : "Nobody yet. Add the first patient.");
  fill($("people"), [shown, nobody.textContent], () => (shown.length ? shown.map(person) : [nobody]));
}

const profileOf = (id) => known(`patients/${id}`);

export function patient(view) {
  const { id, name, cleared, unjudged, news } = view.patient;
  const profile = latest(`patients/${id}`, view);
  $("begin-edit").disabled = !profile;
  $("edit").hidden = !draftOf(id);
  $("notes-shown").hidden = !$("edit").hidden;
  if (draftOf(id)) showDraft($("edit"), id);
  $("on-to-treat").hidden = !cleared;
  $("on-to-judge").hidden = cleared || !unjudged;
  $("to-electrodes").classList.toggle("primary", !cleared && !unjudged);
  $("no-cap").hidden = cleared || unjudged || !treatments(view, "cap").length;
  courseLine(view);
  say($("patient-news"), news);
  write($("name-shown"), name);
  write($("notes-shown"), profile?.notes ?? "");
  $("export").href = `/api/patients/${id}/export`;
  const first = make("p", { className: "quiet" }, "This is their first visit. Put on the cap, and check the electrodes.");
  fill($("history"), profile?.history ?? null, (runs) => (!runs ? [] : runs.length ? runs.map(past).reverse() : [first]));
}

const save = (owner) => saveDraft(owner, (text) => (owner === NEW_PATIENT ? send("AddPatient", text) : send("EditPatient", text, owner)));

function submit(event) {
  event.preventDefault();
  const { owner, draft } = event.target;
  const { typed, before } = draft;
  const stored = profileOf(owner);
  if (!stored || sameText(stored, before) || sameText(stored, typed)) return save(owner);
  confirmFirst({
    title: `${stored.name} was changed on another console`,
    words: `Saving would replace that name, and these notes: ${stored.notes || "(none)"}`,
    yes: "Replace them with mine",
    act: () => save(owner),
  });
}

for (const id of ["add", "edit"]) $(id).addEventListener("submit", submit);
on("begin-edit", () => {
  const { id } = state.view.patient;
  beginDraft(id, profileOf(id));
  patient(state.view);
  $("edit").elements.name.focus();
});
on("cancel-edit", () => {
  const { owner, draft } = $("edit");
  if (sameText(draft.typed, draft.before)) return dropDraft(owner);
  confirmFirst({ title: `Discard your changes to ${draft.before.name}?`, words: "They have not been saved.", yes: "Discard them", no: "Keep editing", act: () => dropDraft(owner) });
});
on("back-up-one", () => openBackups({ alone: true }));
on("delete", () => askToDelete(state.view.patient.id, state.view.patient.name));

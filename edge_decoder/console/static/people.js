// The list of patients, and one patient's own screen.

import { NEW_PATIENT, beginDraft, draftOf, dropDraft, sameText, saveDraft, showDraft } from "./drafts.js";
import { $, ask } from "./link.js";
import { choice, fill, make, on, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";

const SEARCH_FROM = 8;
const fetched = {};
const day = (began) => began.slice(0, 16).replace("T", " ");

// The answer to `path` for this revision, or the one before of its `kind` until that comes.
function latest(path, view, kind = path) {
  const entry = (fetched[kind] ??= {});
  const wanted = `${path} ${view.revision} ${view.epoch}`;
  if (entry.wanted !== wanted) {
    entry.wanted = wanted;
    ask(path).then(
      (answer) => entry.wanted === wanted && (entry.answer = answer),
      () => setTimeout(() => (entry.wanted = null), 1000),
    );
  }
  return entry.answer;
}

function askToDelete(id, name) {
  confirmFirst({
    title: `Delete ${name}?`,
    words: "This removes their recordings, models and reports for good.",
    yes: "Delete everything",
    no: "Keep",
    act: async () => (await send("Delete", { patient: id })) && dropDraft(id),
  });
}

function damaged(id, error) {
  const save = make("a", { className: "button elsewhere", href: `/api/patients/${id}/export`, download: "" }, "Export");
  const note = make("small", { className: "here" }, "To export, use a tablet.");
  const remove = make("button", { className: "danger", onclick: () => askToDelete(id, "the damaged profile") }, "Delete");
  return make("div", { className: "card stack" }, make("b", {}, "A damaged profile"), make("small", {}, error), make("div", { className: "row" }, save, remove, note));
}

function person({ id, name, last, error }) {
  if (error) return damaged(id, error);
  return choice(name, last ? `Last here ${day(last)}` : "No visit yet", "›", () => send("Choose", { patient: id }));
}

export function patients(view) {
  beginDraft(NEW_PATIENT);
  showDraft($("add"), NEW_PATIENT);
  const wanted = $("find").value.trim();
  const everyone = latest("patients", view);
  const found = wanted ? latest(`patients?find=${encodeURIComponent(wanted)}`, view, "found") : everyone;
  if (!wanted) delete fetched.found;
  if (!everyone || !found) return;
  $("find").hidden = everyone.length < SEARCH_FROM && !$("find").value;
  const shown = [...found];
  shown.sort((a, b) => (a.name ?? "").localeCompare(b.name ?? "", undefined, { numeric: true }));
  const nobody = make("p", { className: "quiet" }, wanted ? "Nobody has that name." : "Nobody yet. Add the first patient.");
  fill($("people"), [shown, nobody.textContent], () => (shown.length ? shown.map(person) : [nobody]));
}

function contingency(cues) {
  if (!cues) return "Contingency not measured";
  return `Contingency ${Math.round(100 * (cues.hits / cues.attempts - cues.unasked / cues.rests))}`;
}

function past({ number, purpose, title, began, verdict, figures }) {
  if (purpose !== "treatment") {
    const outcome = verdict?.title ?? "Not finished";
    return make("div", { className: "card" }, `${purpose === "calibration" ? "Calibration" : title}: ${outcome}`, make("br"), make("small", {}, day(began)));
  }
  const moved = figures && `${(figures.moved_s / 60).toFixed(1)} min moved`;
  const hits = figures?.attempts ? `${figures.hits} of ${figures.attempts} hits, ` : "";
  const unasked = figures?.cues ? `${figures.cues.unasked} of ${figures.cues.rests} unasked, ` : "";
  const [outcome, about] = figures ? [contingency(figures.cues), `${day(began)} · ${hits}${unasked}${moved}`] : ["Treatment, cut off", day(began)];
  return choice(outcome, about, "Report ›", () => send("ShowReport", { number }));
}

const profileOf = (id) => fetched[`patients/${id}`]?.answer;

export function patient(view) {
  const { id, name, cleared, unjudged } = view.patient;
  const profile = latest(`patients/${id}`, view);
  $("begin-edit").disabled = !profile;
  $("edit").hidden = !draftOf(id);
  $("notes-shown").hidden = !$("edit").hidden;
  if (draftOf(id)) showDraft($("edit"), id);
  $("on-to-treat").hidden = !cleared;
  $("on-to-judge").hidden = cleared || !unjudged;
  $("to-electrodes").classList.toggle("primary", !cleared && !unjudged);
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
on("delete", () => askToDelete(state.view.patient.id, state.view.patient.name));

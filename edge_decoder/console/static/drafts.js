// What has been typed and not yet saved. Each draft belongs to one patient, or to the new one, and
// outlives every change of screen, of patient and of control, and a reload.

import { OWN_SCREEN } from "./own-screen.js";
import { readDrafts } from "./stored-drafts.js";

export const NEW_PATIENT = "new";
const STORED_AS = "drafts-1";
const BLANK = { name: "", notes: "" };

export const sameText = (a, b) => a.name === b.name && a.notes === b.notes;

// By the patient's id, each has the text as it is `typed`, and as it was `before`.
const drafts = readDrafts(STORED_AS);
const saving = new Set();
let survivesReload = true;

export const unsaved = () => [...drafts].filter(([, { typed, before }]) => !sameText(typed, before));
export const isSaving = (owner) => saving.has(owner);
export const draftOf = (owner) => drafts.get(owner);

function store() {
  try {
    sessionStorage.setItem(STORED_AS, JSON.stringify(unsaved()));
  } catch {
    survivesReload = false;
  }
}

export function beginDraft(owner, { name, notes } = BLANK) {
  if (!drafts.has(owner)) drafts.set(owner, { before: { name, notes }, typed: { name, notes } });
}

export function dropDraft(owner) {
  drafts.delete(owner);
  store();
}

// A form in which nothing was changed is not worth coming back to.
export function dropUnchanged() {
  for (const [owner, { typed, before }] of drafts) if (sameText(typed, before)) drafts.delete(owner);
}

// Whatever was typed while the request was on its way stays a draft.
export async function saveDraft(owner, send) {
  const draft = drafts.get(owner);
  const sent = draft.typed;
  saving.add(owner);
  const saved = await send(sent);
  saving.delete(owner);
  if (!saved) return;
  if (sameText(draft.typed, sent)) return dropDraft(owner);
  if (owner !== NEW_PATIENT) draft.before = sent;
  store();
}

// Makes the form show this owner's draft. From then on, what is typed there is theirs.
export function showDraft(form, owner) {
  const draft = drafts.get(owner);
  if (form.draft === draft) return;
  const { name, notes } = form.elements;
  Object.assign(form, { draft, owner });
  [name.value, notes.value] = [draft.typed.name, draft.typed.notes];
  form.oninput = () => {
    draft.typed = { name: name.value, notes: notes.value };
    store();
  };
}

// Closing the tab would lose them. The device's own screen has only the one tab, which stays.
window.addEventListener("beforeunload", (event) => {
  if (!unsaved().length || (OWN_SCREEN && survivesReload)) return;
  event.preventDefault();
  event.returnValue = "Not saved";
});

// Plans, scores and notes that are not saved yet. They outlive every change of screen, of patient
// and of control, and a reload, as the drafts of drafts.js do.

import { OWN_SCREEN } from "./own-screen.js";
import { readDrafts } from "./stored-drafts.js";

const STORED_AS = "course-drafts-1";

// Each has its `patient` and their `name`, what it `corrects`, and the item as it is `typed` and as it was `before`.
const drafts = readDrafts(STORED_AS);
let survivesReload = true;

export const isChanged = ({ typed, before }) => JSON.stringify(typed) !== JSON.stringify(before);
export const unsavedEntries = () => [...drafts.values()].filter(isChanged);

export function storeEntries() {
  try {
    sessionStorage.setItem(STORED_AS, JSON.stringify(unsavedEntries().map((draft) => [draft.key, draft])));
  } catch {
    survivesReload = false;
  }
}

// Gives what was begun for the same purpose before, if there is anything in it.
export function entryDraft({ id, name }, item, corrects) {
  const key = JSON.stringify([id, item.kind, corrects, item.fault ?? item.run ?? ""]);
  if (!drafts.has(key) || !isChanged(drafts.get(key))) drafts.set(key, { key, patient: id, name, corrects, before: item, typed: { ...item } });
  return drafts.get(key);
}

export function dropEntries(isMeant) {
  for (const draft of [...drafts.values()].filter(isMeant)) drafts.delete(draft.key);
  storeEntries();
}

window.addEventListener("beforeunload", (event) => {
  if (!unsavedEntries().length || (OWN_SCREEN && survivesReload)) return;
  event.preventDefault();
  event.returnValue = "Not saved";
});

// What the screens ask the device for, beyond its frames.

import { ask } from "./link.js";

const AGAIN_MS = 1000;
const POLL_MS = 2000;
const fetched = {};

export const known = (kind) => fetched[kind]?.answer;
export const forget = (kind) => delete fetched[kind];

// The answer to `path` for this revision, or the one before of its `kind` until that comes.
export function latest(path, view, kind = path) {
  const entry = (fetched[kind] ??= {});
  const wanted = `${path} ${view.revision} ${view.epoch}`;
  if (entry.wanted !== wanted) {
    entry.wanted = wanted;
    ask(path).then(
      (answer) => entry.wanted === wanted && (entry.answer = answer),
      () => setTimeout(() => (entry.wanted = null), AGAIN_MS),
    );
  }
  return entry.answer;
}

// For what changes with no word from the device, as its sticks do. It holds `answer` or `error`.
export function polled(path) {
  const entry = (fetched[path] ??= { dueMs: 0 });
  if (performance.now() >= entry.dueMs) {
    entry.dueMs = Infinity;
    const note = (answer, error) => Object.assign(entry, { answer, error, dueMs: performance.now() + POLL_MS });
    ask(path).then(note, ({ message }) => note(undefined, message));
  }
  return entry;
}

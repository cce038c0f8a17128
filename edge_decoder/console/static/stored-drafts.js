// Reads back what was typed and not saved before this tab was reloaded.

export function readDrafts(name) {
  try {
    return new Map(JSON.parse(sessionStorage.getItem(name)));
  } catch {
    return new Map();
  }
}

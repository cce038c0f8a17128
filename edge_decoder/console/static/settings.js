// Rows of settings. Each has an `id`, a `name`, its `value`, and `set`, which takes a new one.
//
// A choice also has `options`, as pairs of a value and its words. A number has its `step`, the
// bounds that it stays `within`, and `words`. It may have a `note`, and `tests`, as pairs of words
// and what to do.

import { $ } from "./link.js";
import { between, fill, make, press, write } from "./page.js";

// A row outlasts the frames, so its buttons ask `now` for the setting as it stands.
function numberRow({ id, name, note = "", tests = [] }, now) {
  function nudge(sign, face, label) {
    const onclick = () => now().set(+between(now().value + sign * now().step, now().within).toFixed(2));
    return make("button", { "aria-label": label, "data-repeats": "", onclick }, face);
  }
  const parts = [nudge(-1, "−", `${name}: less`), make("output", { id }), nudge(1, "+", `${name}: more`)];
  const buttons = tests.map(([words], n) => make("button", { onclick: () => now().tests[n][1]() }, words));
  return make("div", { className: "setting" }, make("span", {}, name), ...parts, note ? make("small", {}, note) : make("span", { className: "row" }, ...buttons));
}

function choiceRow({ id, name, options }, now) {
  const buttons = options.map(([value, words]) => make("button", { onclick: () => now().set(value) }, words));
  const group = make("span", { id, className: "row", "aria-label": name }, ...buttons);
  group.setAttribute("role", "group");
  return make("div", { className: "options" }, make("span", {}, name), group);
}

export function showSettings(element, settings) {
  const rows = (element.settings = settings.filter(Boolean));
  const layout = rows.map(({ id, name, options, note, tests }) => [id, name, options, note, tests]);
  fill(element, layout, () => rows.map((row, n) => (row.options ? choiceRow : numberRow)(row, () => element.settings[n])));
  for (const { id, value, words, options } of rows) {
    if (options) options.forEach(([each], n) => press($(id).children[n], each === value));
    else write($(id), words(value));
  }
}

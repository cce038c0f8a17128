// A keyboard for the device's own touch screen. Tablets and desktops have their own.

import { $ } from "./link.js";
import { OWN_SCREEN } from "./own-screen.js";
import { make, write } from "./page.js";

const PLAIN = ["1234567890-", "qwertyuiop/'", "asdfghjkl,.", "zxcvbnm"];
const OTHER = ["?!:;()%+=#_", "áàâäãåæçéèêë", "íîïñóôöõøłß", "úùûüčšž"];
const letters = [];
let field = null;
let capital = false;
let other = false;

function letterAt(row, column) {
  const letter = (other ? OTHER : PLAIN)[row][column];
  const upper = letter.toUpperCase();
  return capital && upper.length === 1 ? upper : letter;
}

function shiftTo(toCapital, toOther) {
  [capital, other] = [toCapital, toOther];
  for (const { button, row, column } of letters) write(button, letterAt(row, column));
  shift.setAttribute("aria-pressed", capital);
  more.setAttribute("aria-pressed", other);
}

function replace(text, from, to) {
  if (field.maxLength >= 0 && field.value.length - (to - from) + text.length > field.maxLength && text) return;
  field.setRangeText(text, from, to, "end");
  field.dispatchEvent(new Event("input", { bubbles: true }));
  // A field scrolls to its caret only when it takes the focus.
  field.blur();
  field.focus();
}

function type(text) {
  replace(text, field.selectionStart, field.selectionEnd);
  shiftTo(false, false);
}

function erase() {
  const { selectionStart: from, selectionEnd: to, value } = field;
  const last = from === to ? ([...value.slice(0, from)].pop() ?? "") : "";
  replace("", from - last.length, to);
}

const key = (face, name, onclick, properties = {}) => make("button", { "aria-label": name, onclick, ...properties }, face);
const REPEATS = { "data-repeats": "" };
const shift = key("Aa", "Capital: Aa", () => shiftTo(!capital, other));
const more = key("More", "More letters and signs", () => shiftTo(capital, !other));
const newLine = key("↵", "New line", () => type("\n"), REPEATS);

function lettersOf(row) {
  return [...PLAIN[row]].map((_, column) => {
    const button = make("button", { onclick: () => type(letterAt(row, column)), ...REPEATS });
    button.setAttribute("translate", "no");
    letters.push({ button, row, column });
    return button;
  });
}

function open({ target }) {
  if (!target.matches("input, textarea")) return;
  if (target !== field) shiftTo(false, false);
  field = target;
  newLine.disabled = !field.matches("textarea");
  keyboard();
  field.scrollIntoView({ block: "nearest" });
}

// It stays until its field goes. If it went with the focus, Save would move from under the finger.
export function keyboard() {
  if (!field?.offsetParent) field = null;
  $("keyboard").hidden = !field;
  document.body.classList.toggle("typing", Boolean(field));
}

if (OWN_SCREEN) {
  const space = key("Space", "Space", () => type(" "), { className: "wide", ...REPEATS });
  const hide = key("Hide", "Hide the keyboard", () => (field = null));
  const rows = [[...lettersOf(0), key("←", "Erase", erase, REPEATS)], lettersOf(1), [...lettersOf(2), newLine], [shift, ...lettersOf(3), space, more, hide]];
  $("keyboard").append(...rows.map((keys) => make("div", {}, ...keys)));
  $("keyboard").addEventListener("mousedown", (event) => event.preventDefault()); // the caret stays
  for (const event of ["focusin", "click"]) $("main").addEventListener(event, open);
}

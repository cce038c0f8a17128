// The device's log, and the picture of one of its faults.

import { forget, polled } from "./fetched.js";
import { $ } from "./link.js";
import { fill, items, make, on, press, say, state, write } from "./page.js";
import { joined } from "./texts.js";
import { day } from "./words.js";

const SVG = "http://www.w3.org/2000/svg";
const KINDS = {
  start: "Start",
  shutdown: "End",
  fault: "Fault",
  cleared: "Fault cleared",
  configuration: "Configuration",
  release: "Release",
  acceptance: "Acceptance",
  stop_check: "Check of the stop button",
  unblinding: "Unblinding",
};
// `pages` holds, for each page that was turned, the key before which it begins.
let here = { faults: false, pages: [], row: null };

const logPath = () => `log?${here.faults ? "kind=fault&kind=cleared&" : ""}before=${here.pages[here.pages.length - 1] ?? ""}`;
const picturePath = () => `log/${here.row.key}/picture`;

function turn(change) {
  forget(logPath());
  Object.assign(here, change);
  $("entries").scrollTop = 0;
}

function showPicture(row) {
  here.row = row;
  state.panel = "fault-picture";
}

function entryCard(row) {
  const { kind, entry, error, has_picture } = row;
  const facts = entry ? [day(entry.date), entry.date_doubtful && "Its date is doubtful.", entry.who && `By ${entry.who}`] : [];
  const words = make("div", {}, make("b", {}, KINDS[kind] ?? kind), make("small", {}, joined(facts.filter(Boolean), " · ")), make("p", {}, entry?.words ?? error));
  const card = make("li", { className: `card entry${kind === "fault" || entry?.passed === false || error ? " bad" : ""}` }, words);
  if (has_picture) card.append(make("button", { "data-free": "", onclick: () => showPicture(row) }, "Picture"));
  return card;
}

export function log() {
  const { answer, error } = polled(logPath());
  press($("all-entries"), !here.faults);
  press($("only-faults"), here.faults);
  say($("log-note"), error ?? (answer && !answer.rows.length && "There are no such entries."));
  fill($("entries"), answer?.rows ?? [], (rows) => rows.map(entryCard));
  $("older").disabled = !answer?.more;
  $("newer").disabled = !here.pages.length;
}

function drawn(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function painted({ path, colour, filled, dashed }) {
  const line = { fill: "none", stroke: colour, "stroke-width": 1.5, "vector-effect": "non-scaling-stroke", "stroke-dasharray": dashed ? "4 4" : "none" };
  return drawn("path", { d: path, ...(filled ? { fill: colour } : line) });
}

function pictureRow({ label, scale, legend, paths }) {
  const words = make("div", {}, make("b", {}, label), make("small", {}, scale), make("small", { className: "legend" }, legend));
  const plot = drawn("svg", { viewBox: "0 0 1000 100", preserveAspectRatio: "none", "aria-hidden": "true" }, ...paths.map(painted));
  return make("div", { className: scale ? "trace" : "trace band" }, words, make("div", {}, plot));
}

function tick([share, words]) {
  const mark = make("small", {}, words);
  mark.style.left = `${100 * share}%`;
  return mark;
}

export function faultPicture() {
  const { answer, error } = polled(picturePath());
  const { entry } = here.row;
  write($("picture-title"), entry ? `The fault of ${day(entry.date)}` : "A fault");
  say($("picture-words"), error ?? entry?.words);
  fill($("picture-rows"), answer ?? null, (drawing) => {
    if (!drawing) return [];
    const times = make("div", { className: "trace times" }, make("div"), make("div", {}, ...drawing.ticks.map(tick)));
    return [times, ...drawing.rows.map(pictureRow), make("ul", { className: "facts" }, ...items([drawing.key, ...drawing.remarks]))];
  });
}

on("open-log", () => {
  turn({ faults: false, pages: [] });
  state.panel = "log";
});
on("all-entries", () => turn({ faults: false, pages: [] }));
on("only-faults", () => turn({ faults: true, pages: [] }));
on("newer", () => turn({ pages: here.pages.slice(0, -1) }));
on("older", () => {
  const { rows } = polled(logPath()).answer;
  turn({ pages: [...here.pages, rows[rows.length - 1].key] });
});
on("close-log", () => (state.panel = "device"));
on("close-picture", () => {
  forget(picturePath());
  state.panel = "log";
});

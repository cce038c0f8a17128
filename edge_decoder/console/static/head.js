// The electrodes, on a head seen from above.

import { $ } from "./link.js";
import { fill, make, on, press, state, write } from "./page.js";
import { toggleElectrode } from "./particulars.js";
import { joined, phrase, verbatim } from "./texts.js";

const MARKS = { good: "✓", poor: "!", bad: "✕" };
const ORDER = { bad: 0, poor: 1, good: 2 };
let choosingIn;

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function map(electrodes) {
  const placed = electrodes.filter(({ place }) => place);
  const r = Math.max(2.5, ...placed.map(({ place }) => Math.hypot(...place))) + 0.7;
  $("head").setAttribute("viewBox", `${-r - 0.6} ${-r - 0.5} ${2 * r + 1.2} ${2 * r + 0.6}`);
  return [
    shape("path", { class: "outline", d: `M-.45 ${0.05 - r}L0 ${-r - 0.42}L.45 ${0.05 - r}` }),
    shape("circle", { class: "outline", r }),
    shape("text", { class: "side", x: -r - 0.3, y: 0.15 }, phrase("L")),
    shape("text", { class: "side", x: r + 0.3, y: 0.15 }, phrase("R")),
    ...placed.map(({ name, place: [x, y], grade, left_out }) =>
      shape(
        "g",
        { class: left_out ? "left-out" : (grade ?? ""), transform: `translate(${x} ${-y})`, "data-name": name },
        shape("circle", { r: 0.48 }),
        shape("text", { y: -0.02, translate: "no" }, name),
        shape("text", { y: 0.29 }, left_out ? "out" : (MARKS[grade] ?? "…")),
      ),
    ),
  ];
}

function line({ name, grade, kohm, size_uv, problem, left_out }) {
  if (left_out) return make("div", { className: "card contact quiet" }, make("b", {}, name), " left out");
  const figures = [kohm !== null && `${kohm.toFixed(0)} kΩ`, grade !== "bad" && size_uv !== null && `${size_uv.toFixed(0)} µV`];
  const words = grade ? joined(figures.filter(Boolean), ", ") : "measuring…";
  const row = make("div", { className: `card contact ${grade ?? ""}` }, make("b", {}, verbatim(name)), " ", words);
  if (problem) row.append(make("br"), phrase(problem));
  return row;
}

// These buttons take the list's place, since that is sorted anew as the electrodes change.
function leavingOut(all, choosing) {
  $("leaving-out").hidden = !choosing;
  press($("leave-out"), choosing);
  const names = all.map(({ name }) => name);
  fill($("left-out"), names, () => names.map((name) => make("button", { onclick: () => toggleElectrode(name) }, name)));
  all.forEach(({ left_out }, n) => press($("left-out").children[n], left_out));
}

export function electrodes(view) {
  const all = view.electrodes;
  const worn = all.filter(({ left_out }) => !left_out);
  const choosing = choosingIn === state.stay;
  const count = (grade) => worn.filter((electrode) => electrode.grade === grade).length;
  const [bad, poor, waiting] = ["bad", "poor", null].map(count);
  let title = waiting ? "Measuring the electrodes" : worn.length < all.length ? "The other electrodes are good" : "All electrodes are good";
  if (bad || poor) title = `${bad || poor} ${(bad || poor) === 1 ? "electrode" : "electrodes"} to ${bad ? "fix" : "improve"}`;
  if (bad && bad === worn.length) title = "Check the ear electrodes first";
  const held = Object.keys(view.held).length > 0;
  write($("contact-title"), held ? "Release the hand first" : title);
  $("unmeasured").hidden = !held;
  $("contacts").hidden = held || choosing;
  leavingOut(all, choosing);
  fill($("head"), all, map);
  fill($("contacts"), all, () => [...all].sort((a, b) => (ORDER[a.grade] ?? 2) - (ORDER[b.grade] ?? 2)).map(line));
  $("to-limits").disabled = Boolean(held || bad || waiting || !all.length);
}

on("leave-out", () => (choosingIn = choosingIn === state.stay ? null : state.stay));

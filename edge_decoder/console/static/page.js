// What the console's screens share. Text only ever goes in as text.

import { $, ask } from "./link.js";
import { awaiting } from "./taps.js";
import { phrase, put, translateAttributes } from "./texts.js";

// A frame tells what a hand is doing by one of these codes.
export const HAND = { open: "Open", moving: "Moving", held: "Held" };
export const HAND_WORDS = { [HAND.open]: "Open", [HAND.moving]: "Moving", [HAND.held]: "Held" };
export const LIMBS = { feet: "Legs", left: "Left hand", right: "Right hand" };
export const LEVELS = ["Lowest", "Lower", "Normal", "Higher", "Highest"];
// `stay` grows whenever the device goes to another screen or another patient. A `panel` is a
// screen of this page alone, which covers the device's. `without` is "cap" or "calibration" while the
// therapist is on the way to a treatment that needs none.
export const state = { view: null, seen_s: 0, stay: 0, refusal: "", panel: null, without: null };

export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  translateAttributes(element);
  element.append(...children.map((child) => (child instanceof Node ? child : phrase(child))));
  return element;
}

export const write = put;

// The element shows only while it has something to say.
export function say(element, text) {
  element.hidden = !text;
  write(element, text || "");
}

export const press = (button, pressed) => button.setAttribute("aria-pressed", Boolean(pressed));
export const items = (texts) => texts.map((text) => make("li", {}, text));
export const between = (value, [least, most]) => Math.min(Math.max(value, least), most);

// Rebuilds only when `data` has changed, so that focus and touches survive the frames.
export function fill(element, data, build) {
  const drawn = JSON.stringify(data);
  if (element.drawn !== drawn) {
    element.drawn = drawn;
    element.replaceChildren(...build(data));
  }
}

export function banner(id, text) {
  $(id).hidden = !text;
  $(id).dataset.means = text || "";
  write($(id).firstElementChild, text || "");
}

export function choice(title, about, aside, onclick, primary = false, warning = "") {
  const words = make("span", {}, make("b", {}, title), make("small", {}, about));
  if (warning) words.append(make("small", { className: "warning" }, warning));
  return make("button", { className: `choice${primary ? " primary" : ""}`, onclick }, words, make("span", {}, aside));
}

export function request(path, body) {
  state.refusal = "";
  return awaiting(ask(path, body)).catch((error) => void (state.refusal = error.message));
}

// The device refuses a command unless it still has the patient and the screen that were meant.
export function send(name, fields = {}, patient = state.view.patient?.id ?? null) {
  return request("command", { do: name, ...fields, meant: { patient, screen: state.view.screen, seen_s: state.seen_s } });
}

export const move = (name, fields = {}) => send(name, { epoch: state.view.epoch, seen_s: state.seen_s, ...fields });
export const on = (id, act) => $(id).addEventListener("click", act);
export const sentence = (text) => text && text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

export function clock(seconds) {
  const whole = Math.max(Math.ceil(seconds), 0);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

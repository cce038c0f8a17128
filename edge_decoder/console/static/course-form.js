// The form for a plan, a score or a note. The device checks what is entered, and says what is wrong.

import { dropEntries, entryDraft, isChanged, storeEntries } from "./course-drafts.js";
import { EVENTS, WEEKDAYS, courseOf } from "./course-words.js";
import { latest } from "./fetched.js";
import { $ } from "./link.js";
import { choice, fill, make, on, press, say, send, state } from "./page.js";
import { confirmFirst } from "./question.js";
import { showSettings } from "./settings.js";
import { verbatim } from "./texts.js";

const RATINGS = Array.from({ length: 11 }, (_, n) => [n, String(n)]);
const SIDES = [["left", "Left"], ["right", "Right"]];
const EVENT_CHOICES = [["none", "None"], ["adverse", EVENTS.adverse], ["serious", EVENTS.serious]];
let draft;
let backTo = null;
let opened = 0;

export function resumeEntry(begun) {
  if (state.panel !== "course-form") backTo = state.panel === "course" ? "course" : null;
  [draft, state.panel] = [begun, "course-form"];
  opened++;
}

// The form has a field for each part of a scale of the clinic's own.
export function openEntry({ own, ...item }, corrects = "") {
  resumeEntry(entryDraft(state.view.patient, { ...item, ...ownFields(own) }, corrects));
}

export function openNote(course, visit = null, fault = null) {
  const day = fault?.day ?? visit?.day ?? course.today;
  openEntry({ kind: "note", day: day > course.today && !course.date_doubtful ? course.today : day, run: visit?.run, fault: fault?.fault.at });
}

const ownFields = (own) => own && { name: own.name, least: String(own.least), most: String(own.most) };

function change(fields) {
  Object.assign(draft.typed, fields);
  storeEntries();
}

function field(label, key, properties = {}, tag = "input") {
  const input = make(tag, { value: draft.typed[key] ?? "", autocomplete: "off", maxLength: 10, oninput: () => change({ [key]: input.value }), ...properties });
  return make("label", {}, label, input);
}

const dayField = (label) => field(`${label} (year-month-day)`, "day");
const pair = (...fields) => make("div", { className: "pair" }, ...fields);

// A second tap takes the choice back, since none of these has to be made.
function options(name, key, options) {
  const value = draft.typed[key];
  return { id: `entry-${key}`, name, options, value, set: (next) => change({ [key]: next === value ? undefined : next }) };
}

function planForm({ visits, minutes, weekdays }) {
  const number = (name, key, value, step, within, words) => ({ id: `entry-${key}`, name, value, step, within, words, set: (next) => change({ [key]: next }) });
  function toggle(n) {
    const days = draft.typed.weekdays;
    change({ weekdays: days.includes(n) ? days.filter((each) => each !== n) : [...days, n].sort() });
  }
  const days = () => make("span", { id: "entry-weekdays", className: "row" }, ...WEEKDAYS.map((name, n) => make("button", { onclick: () => toggle(n) }, name)));
  return {
    title: "The plan of visits",
    rows: [number("Visits", "visits", visits, 1, [1, 200], String), number("Each lasts", "minutes", minutes, 5, [5, 480], (n) => `${n} min`)],
    fields: () => [make("div", { className: "options" }, make("span", {}, "On"), days()), pair(dayField("First day"))],
    drawn: () => WEEKDAYS.forEach((_, n) => press($("entry-weekdays").children[n], weekdays.includes(n))),
  };
}

function scaleChoices({ shipped, own }) {
  const range = ({ least, most }) => `${least} to ${most}`;
  const pick = (title, about, fields) => choice(title, about, "›", () => change(fields));
  return [
    ...Object.entries(shipped).map(([scale, each]) => pick(each.title, each.unit === "s" ? "In seconds" : range(each), { scale })),
    ...Object.values(own).map((each) => pick(verbatim(each.name), range(each), { scale: "own", ...ownFields(each) })),
    pick("A scale of your own", "With its name and range", { scale: "own" }),
  ];
}

function scoreForm({ scale, side }, view) {
  const scales = latest("scales", view);
  if (!scales || !scale) return { title: "Which scale?", unready: true, layout: scales, fields: () => (scales ? [make("div", { className: "scales" }, ...scaleChoices(scales))] : []) };
  const { title = "A scale of your own", least, most, unit, grades = [], parts = [] } = scales.shipped[scale] ?? {};
  const same = (each) => [each, each];
  const label = scale === "own" ? "Score" : unit === "s" ? "Seconds for 10 timed metres" : `Total, from ${least} to ${most}`;
  const value = () => field(label, "value", scale === "own" ? {} : { inputMode: "decimal" });
  const own = () => pair(field("Name of the scale", "name", { maxLength: 40, dir: "auto" }), pair(field("Lowest", "least"), field("Highest", "most")));
  return {
    title,
    rows: [
      parts.length && options(grades.length ? "Muscles" : "Pace", "part", parts.map(same)),
      grades.length && options("Grade", "value", grades.map(same)),
      (side || view.patient.particulars.affected_side === "both") && unit !== "s" && options("Side", "side", SIDES),
    ],
    fields: () => [scale === "own" && own(), grades.length ? pair(dayField("Date")) : pair(value(), dayField("Date"))].filter(Boolean),
  };
}

function noteForm({ fault }, view) {
  const asked = fault && courseOf(view)?.progress.faults.find((each) => each.fault.at === fault);
  return {
    title: fault ? "How is the patient after the fault?" : "A note on the visit",
    about: asked?.fault.words ?? "0 is none, and 10 is the worst. Leave out what you did not ask.",
    rows: [options("Pain", "pain", RATINGS), options("Fatigue", "fatigue", RATINGS), options("Event", "event", EVENT_CHOICES)],
    fields: () => [pair(field("What happened, with no names", "text", { maxLength: 500, rows: 2, dir: "auto" }, "textarea"), dayField("Date"))],
  };
}

export function courseForm(view) {
  const { typed, corrects } = draft;
  const { title, about, rows = [], fields, drawn, layout, unready = false } = { plan: planForm, score: scoreForm, note: noteForm }[typed.kind](typed, view);
  say($("entry-title"), title);
  say($("entry-about"), corrects ? "The earlier value is kept, with its time." : about);
  showSettings($("entry-rows"), rows);
  fill($("entry-fields"), [opened, title, layout], fields);
  drawn?.();
  $("save-entry").hidden = unready;
  $("withdraw-entry").hidden = !corrects;
}

// Keyboards for Japanese give wide digits, and a tablet's may give dots or slashes.
function dayFrom(text) {
  const [, year, month, day] = text.normalize("NFKC").trim().match(/^(\d{4})[-./](\d\d?)[-./](\d\d?)$/) ?? [];
  const iso = year && `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
  if (iso && new Date(`${iso}T00:00Z`).toJSON()?.startsWith(iso)) return iso;
  throw new RangeError("Give the date as year-month-day, such as 2027-03-01.");
}

function boundFrom(text = "") {
  const plain = text.normalize("NFKC").trim();
  if (/^-?\d+$/.test(plain) && Math.abs(plain) <= 10000) return Number(plain);
  throw new RangeError("The lowest and the highest score must be whole numbers, from -10000 to 10000.");
}

function itemOf({ name = "", least, most, ...item }, before) {
  item.day = dayFrom(item.day);
  if (item.kind === "score") item.value ??= "";
  if (item.scale === "own") item.own = { name, least: boundFrom(least), most: boundFrom(most) };
  if (item.kind === "note" && !(item.run && item.day === before.day)) {
    item.run = courseOf(state.view)?.progress.visits.filter(({ day }) => day === item.day).pop()?.run;
  }
  return item;
}

function close(ended) {
  dropEntries((each) => each === ended);
  if (draft === ended && state.panel === "course-form") state.panel = backTo;
}

// Whatever is typed while the request is on its way stays a draft.
async function store(item) {
  const sent = draft;
  const typed = JSON.stringify(sent.typed);
  const saved = await send("EnterInCourse", { item, corrects: sent.corrects }, sent.patient);
  if (saved && typed === JSON.stringify(sent.typed)) close(sent);
}

on("save-entry", () => {
  try {
    store(itemOf(draft.typed, draft.before));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    state.refusal = error.message;
  }
});
on("withdraw-entry", () => confirmFirst({ title: "Withdraw this entry?", words: "It then counts no more. Its value is kept in the record, and can be put back.", yes: "Yes, withdraw it", act: () => store(null) }));
on("cancel-entry", () => {
  const ended = draft;
  const onlyChoseScale = !isChanged({ ...ended, before: { ...ended.before, scale: ended.typed.scale } });
  if (!isChanged(ended) || onlyChoseScale) return close(ended);
  confirmFirst({ title: "Discard what you entered?", words: "It has not been saved.", yes: "Discard it", no: "Keep editing", act: () => close(ended) });
});

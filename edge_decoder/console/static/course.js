// A patient's course: its line on their screen, and its visits, scores, notes and report.

import { openEntry, openNote } from "./course-form.js";
import { courseOf, doseInWords, feltInWords, lastItem, planInWords, recordsOf, valueInWords, visitsInWords } from "./course-words.js";
import { latest } from "./fetched.js";
import { $ } from "./link.js";
import { choice, fill, make, on, press, state, write } from "./page.js";
import { copyForPrinting, passOnEscape } from "./report.js";
import { joined, verbatim } from "./texts.js";
import { day } from "./words.js";

const DOT = " · ";
const TABS = { visits, scores, notes, report };
const USUAL_PLAN = { kind: "plan", visits: 20, weekdays: [0, 2, 4] };
let tab = "visits";
let paper = null;

export function courseLine(view) {
  const progress = courseOf(view)?.progress;
  write($("course-visits"), progress ? visitsInWords(progress) : "…");
  write($("course-dose"), progress ? joined(doseInWords(progress.dose), DOT) : "…");
}

const quiet = (words) => make("p", { className: "quiet" }, words);
const byDay = (records) => [...records].reverse().sort((a, b) => lastItem(b).day.localeCompare(lastItem(a).day));

// `describe` gives an item's words, as texts and nodes. A tap corrects the record.
function recordRow(record, title, describe) {
  const { current, earlier, disputed } = record;
  const entered = (each) => `Entered ${day(each.entered)}${each.date_doubtful ? " (date doubtful)" : ""}:`;
  const past = (each) => make("small", { className: "earlier" }, entered(each), " ", ...(each.item ? describe(each.item) : ["Withdrawn"]));
  const warning = disputed ? "Two devices changed this differently. Check it, and save it again." : "";
  const now = make("span", {}, ...(current.item ? describe(current.item) : ["Withdrawn"]));
  const row = choice(title, now, current.item ? "Correct ›" : "Put back ›", () => openEntry(lastItem(record), current.id), false, warning);
  if (earlier.length) row.firstChild.append(...[...earlier, current].map(past));
  return row;
}

function visitRow(visit, course) {
  const { day, date_doubtful, in_course, dose, run } = visit;
  const own = course.records.map(({ current }) => current.item).filter((item) => item?.kind === "note" && (item.run ? item.run === run : item.day === day));
  const words = [...(dose.treatments ? doseInWords(dose) : ["No treatment"]), ...own.flatMap(feltInWords)];
  const marks = [date_doubtful && "Its date is doubtful.", !in_course && "It came before the plan's first day."].filter(Boolean);
  return choice(day ?? "No date", joined(words, DOT), "Note ›", () => openNote(course, visit), false, joined(marks));
}

function visits(course) {
  const { plan, missed, next_day, visits } = course.progress;
  const [planned] = recordsOf(course, "plan");
  const first = visits.find(({ dose, date_doubtful }) => dose.treatments && !date_doubtful)?.day ?? course.today;
  const begin = () => openEntry({ ...USUAL_PLAN, day: first, minutes: 5 * Math.ceil(state.view.patient.limits.minutes / 5) });
  const head = planned ? recordRow(planned, next_day ? `Next visit: ${next_day}` : "The plan", (item) => [joined(planInWords(item), DOT)]) : choice("Plan the visits", "With a plan, missed visits are counted too.", "›", begin);
  const rows = [];
  const waiting = [...(missed ?? [])];
  const miss = () => rows.push(make("div", { className: "card past" }, `Missed: ${waiting.shift()}`));
  for (const visit of visits) {
    while (waiting[0] < visit.day) miss();
    rows.push(visitRow(visit, course));
  }
  while (waiting.length) miss();
  return [head, ...(plan && !missed ? [quiet("Missed visits are not counted while the date is doubtful.")] : []), ...rows.reverse()];
}

function scores(course, scales) {
  const describe = (item) => [joined([valueInWords(item), item.side, item.part, item.day].filter(Boolean), DOT)];
  const title = ({ own, scale }) => (own ? verbatim(own.name) : (scales?.shipped[scale].title ?? ""));
  const rows = byDay(recordsOf(course, "score")).map((record) => recordRow(record, title(lastItem(record)), describe));
  return [choice("Enter a score", "Only totals and grades are kept.", "›", () => openEntry({ kind: "score", day: course.today })), ...rows];
}

function notes(course) {
  const describe = (item) => [joined(feltInWords(item), DOT), item.text && feltInWords(item).length ? DOT : "", verbatim(item.text ?? "")];
  const fault = (each) => choice(`Fault in a ${each.fault.during}: ${day(each.fault.at)}`, each.fault.words, "Note ›", () => openNote(course, null, each), false, each.noted ? "" : "It has no note yet.");
  const faults = (noted) => course.progress.faults.filter((each) => each.noted === noted).map(fault).reverse();
  const rows = byDay(recordsOf(course, "note")).map((record) => recordRow(record, lastItem(record).day, describe));
  return [choice("Write a note", "Pain, fatigue or an adverse event.", "›", () => openNote(course)), ...faults(false), ...rows, ...faults(true)];
}

function report() {
  const frame = (paper = make("iframe", { title: "The report of the course", src: `/api/patients/${state.view.patient.id}/course.html` }));
  frame.addEventListener("load", () => {
    if (frame !== paper) return;
    const source = frame.contentDocument;
    if (!source?.querySelector(".sheet")) return frame.replaceWith(choice("The report did not load", "", "Try again ›", putCourseAway));
    passOnEscape(source);
    copyForPrinting(source);
  });
  return [frame];
}

// So that one patient's course is neither seen nor printed in another's visit.
export function putCourseAway() {
  if (paper) copyForPrinting(null);
  paper = null;
  fill($("course-list"), null, () => []);
}

export function course(view) {
  const course = courseOf(view);
  const scales = tab === "scores" && latest("scales", view);
  const path = `/api/patients/${view.patient.id}/course`;
  write($("course-title"), course ? visitsInWords(course.progress) : "The course");
  write($("course-total"), course ? joined(doseInWords(course.progress.dose), DOT) : "");
  for (const name in TABS) press($(`course-show-${name}`), name === tab);
  fill($("course-list"), [tab, course, scales], () => (course ? TABS[tab](course, scales) : []));
  $("course-output").hidden = tab !== "report";
  $("course-print").disabled = !paper?.isConnected;
  $("course-save").href = `${path}.html?save`;
  $("course-table").href = `${path}.csv`;
}

function show(name) {
  putCourseAway();
  [tab, state.panel] = [name, "course"];
}

for (const name in TABS) on(`course-show-${name}`, () => show(name));
on("open-course", () => show("visits"));
on("close-course", () => (state.panel = null));
on("course-print", () => paper.contentWindow.print());
on("note-visit", () => courseOf(state.view) && openNote(courseOf(state.view)));

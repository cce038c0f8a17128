// The list of patients, and one patient's own screen.

import { $, ask } from "./link.js";
import { choice, fill, make, on, send, state, write } from "./page.js";

const SEARCH_FROM = 8;
const fetched = {};
const day = (began) => began.slice(0, 16).replace("T", " ");

// The answer to `path` for this revision, or the one before until that comes.
function latest(path, view) {
  const entry = (fetched[path] ??= {});
  const wanted = `${view.revision} ${view.epoch}`;
  if (entry.wanted !== wanted) {
    entry.wanted = wanted;
    ask(path).then(
      (answer) => entry.wanted === wanted && (entry.answer = answer),
      () => setTimeout(() => (entry.wanted = null), 1000),
    );
  }
  return entry.answer;
}

function damaged(id, error) {
  const save = make("a", { className: "button", href: `/api/patients/${id}/export`, download: "" }, "Export");
  const really = make("button", { className: "danger", hidden: true, onclick: () => send("Delete", { patient: id }) }, "Delete everything");
  const remove = make("button", { className: "danger", onclick: () => (really.hidden = false) }, "Delete");
  return make("div", { className: "card stack" }, make("b", {}, "A damaged profile"), make("small", {}, error), make("div", { className: "row" }, save, remove, really));
}

function person({ id, name, last, error }) {
  if (error) return damaged(id, error);
  return choice(name, last ? `Last here ${day(last)}` : "No visit yet", "›", () => send("Choose", { patient: id }));
}

export function patients(view) {
  const everyone = latest("patients", view);
  if (!everyone) return;
  const wanted = $("find").value.toLowerCase();
  $("find").hidden = everyone.length < SEARCH_FROM && !wanted;
  const shown = everyone.filter(({ name = "" }) => name.toLowerCase().includes(wanted));
  shown.sort((a, b) => (a.name ?? "").localeCompare(b.name ?? "", undefined, { numeric: true }));
  const nobody = make("p", { className: "quiet" }, wanted ? "Nobody has that name." : "Nobody yet. Add the first patient.");
  fill($("people"), shown, () => (shown.length ? shown.map(person) : [nobody]));
}

function contingency(cues) {
  if (!cues) return "Contingency not measured";
  return `Contingency ${Math.round(100 * (cues.hits / cues.attempts - cues.unasked / cues.rests))}`;
}

function past({ number, purpose, title, began, verdict, figures }) {
  if (purpose !== "treatment") {
    const outcome = verdict?.title ?? "Not finished";
    return make("div", { className: "card" }, `${purpose === "calibration" ? "Calibration" : title}: ${outcome}`, make("br"), make("small", {}, day(began)));
  }
  const moved = figures && `${(figures.moved_s / 60).toFixed(1)} min moved`;
  const hits = figures?.attempts ? `${figures.hits} of ${figures.attempts} hits, ` : "";
  const unasked = figures?.cues ? `${figures.cues.unasked} of ${figures.cues.rests} unasked, ` : "";
  const [outcome, about] = figures ? [contingency(figures.cues), `${day(began)} · ${hits}${unasked}${moved}`] : ["Treatment, cut off", day(began)];
  return choice(outcome, about, "Report ›", () => send("ShowReport", { number }));
}

export function patient(view, entering) {
  const { id, name } = view.patient;
  const profile = latest(`patients/${id}`, view);
  if (entering) $("edit").hidden = $("really").hidden = true;
  write($("name-shown"), name);
  write($("notes-shown"), profile?.notes ?? "");
  $("export").href = `/api/patients/${id}/export`;
  const first = make("p", { className: "quiet" }, "This is their first visit. Put on the cap, and check the electrodes.");
  fill($("history"), profile?.history ?? null, (runs) => (!runs ? [] : runs.length ? runs.map(past).reverse() : [first]));
}

function submit(id, name, then) {
  $(id).addEventListener("submit", async (event) => {
    event.preventDefault();
    if (await send(name, Object.fromEntries(new FormData($(id))))) then($(id));
  });
}

submit("add", "AddPatient", (form) => form.reset());
submit("edit", "EditPatient", (form) => (form.hidden = true));
on("begin-edit", () => {
  const { name, notes } = $("edit").elements;
  [name.value, notes.value] = [$("name-shown").textContent, $("notes-shown").textContent];
  $("edit").hidden = !$("edit").hidden;
});
on("delete", () => ($("really").hidden = false));
on("keep", () => ($("really").hidden = true));
on("really-delete", () => send("Delete", { patient: state.view.patient.id }));

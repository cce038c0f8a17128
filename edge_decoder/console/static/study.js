// A study: the chosen patient's part in it, and the device's. Without a study, none of this shows.

import { latest } from "./fetched.js";
import { $, ask } from "./link.js";
import { choice, fill, make, on, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";
import { showSettings } from "./settings.js";
import { verbatim } from "./texts.js";
import { day, minutes } from "./words.js";

const LEFT = { completed: "They completed the study on", withdrawn: "They withdrew on", "study-ended": "The study ended on" };
const ARM = { real: "Their group is {}, in which the limb follows their EEG.", sham: "Their group is {}, in which the limb moves independently of their EEG." };
const HEMISPHERES = { both: "Both hemispheres drive the limb.", injured: "The injured hemisphere drives the limb.", other: "The other hemisphere drives the limb." };
// `about` is "patient" or "device". `step` is null, "leaving" or "unblinding". `study` is an ID.
let now = {};
// By patient or study, so that a note outlasts every change of screen.
const notes = new Map();

const joined = (view) => latest("studies", view) ?? [];
const enrolling = (view) => joined(view).filter((each) => each.enrols);
const line = (words, className = "") => make("p", { className }, words);
const noteOwner = () => (now.about === "device" ? now.study : now.patient);

function open(about) {
  now = { about, step: null, stratum: {}, patient: state.view.patient?.id, stay: state.stay };
  state.panel = "study";
}

// Call it with every frame, before the screen is chosen.
export function followStudy(view) {
  const looked = view.screen === "patient" || state.panel === "device";
  $("open-study").hidden = !(view.patient?.study || (looked && enrolling(view).length));
  $("open-studies").hidden = !(looked && joined(view).length);
  if (state.panel === "study" && now.about === "patient" && now.stay !== state.stay) state.panel = null;
  if (state.panel !== "study") now.arm = null;
  if (state.panel !== "study" || now.step !== "unblinding") $("study-passphrase").value = "";
}

function enrolment(view) {
  const open = enrolling(view);
  const study = open.length === 1 ? open[0] : open.find(({ id }) => id === now.study);
  const pick = (id) => Object.assign(now, { study: id, stratum: {} });
  const factors = Object.entries(study?.strata ?? {});
  const factorRow = ([factor, levels]) => ({
    id: `stratum-${factor}`,
    name: factor[0].toUpperCase() + factor.slice(1).replaceAll("_", " "),
    value: now.stratum[factor],
    set: (level) => (now.stratum[factor] = level),
    options: levels.map((level) => [level, level]),
  });
  showSettings($("strata"), [open.length > 1 && { id: "which-study", name: "Study", value: study?.id, set: pick, options: open.map(({ id, name }) => [id, name]) }, ...factors.map(factorRow)]);
  now.ready = study && factors.every(([factor]) => factor in now.stratum) ? study : null;
  $("enrol").disabled = !now.ready;
  if (!study) return ["Enrol in a study", []];
  const { minutes: most, hemisphere } = study.locked;
  const terms = [`Their treatment will be ${study.treatment}, at a locked sensitivity.`, most && `It lasts ${minutes(most)} at most.`, HEMISPHERES[hemisphere]];
  return [`Enrol in ${study.name}`, ["Enrol a patient only once they have consented. The device then draws their group, and shows it to nobody.", ...terms].filter(Boolean).map((words) => line(words))];
}

function standing(study) {
  const stratum = Object.entries(study.stratum).map(([factor, level]) => `${factor.replaceAll("_", " ")}: ${level}`);
  const lines = [
    study.problem && line(study.problem, "card"),
    study.enrolled && line(`They were enrolled on ${day(study.enrolled)}.`),
    stratum.length && make("p", { className: "quiet" }, verbatim(stratum.join(", "))),
    study.left ? line(`${LEFT[study.why_left]} ${day(study.left)}.`) : !study.problem && line("They get the study's treatment. Their limits are still yours to set."),
    !study.left && line("Back them up after enrolment. An earlier backup knows nothing of the study.", "quiet"),
    study.left && line("They can have ordinary treatment now."),
    study.treated_outside && line(`Treatments that an earlier release gave them outside the study: ${study.treated_outside}. Tell the study's owner.`, "card"),
    study.unblinded ? line(`They were unblinded on ${day(study.unblinded)}.`) : line("Their group is sealed."),
    study.unblinding_note && make("p", { className: "quiet" }, verbatim(study.unblinding_note)),
    now.arm && make("p", { id: "arm", className: "card" }, make("b", {}, ARM[now.arm.treatment].replace("{}", now.arm.arm))),
  ];
  return [study.code ? `Participant ${study.code} of ${study.name}` : "A participant of a study", lines.filter(Boolean)];
}

function leaving() {
  const { name } = state.view.patient;
  const askFirst = (why, title) => () =>
    confirmFirst({
      title,
      words: "This cannot be undone. Their group stays sealed, their records stay, and any further treatment is an ordinary one.",
      yes: "Yes, end their part",
      act: async () => (await send("LeaveStudy", { why })) && (now.step = null),
    });
  return [
    "End their part in the study",
    [
      choice("They have completed it", "They have had their last treatment in the study.", "›", askFirst("completed", `Has ${name} completed the study?`)),
      choice("They withdraw", "They, or their clinician, have decided to end it early.", "›", askFirst("withdrawn", `Does ${name} withdraw from the study?`)),
    ],
  ];
}

function unblindingWords(view) {
  if (now.about === "patient") return ["Unblind in an emergency", [line("Do this only if their care depends on it. It is logged, and cannot be undone.")]];
  const name = joined(view).find(({ id }) => id === now.study)?.name;
  return [`End ${name} and unblind everyone`, [line("This device then enrols nobody more, and its participants get ordinary treatment. It is logged, and cannot be undone.")]];
}

function studyCard({ id, name, site, ended, enrolled_here, participants, blinded, deleted }) {
  const lines = [`Enrolled here: ${enrolled_here}. Stored here: ${participants}. Still blinded: ${blinded}.`, deleted.length && `Deleted from this device: ${deleted.join(", ")}.`, ended && `It ended here on ${day(ended)}.`];
  const end = make("button", { className: "danger", onclick: () => begin("unblinding", id) }, ended ? "Unblind the others" : "End it and unblind everyone");
  const last = !ended || blinded ? [make("div", { className: "row" }, end)] : [];
  return make("div", { className: "card stack" }, make("b", {}, `${name}, site ${site}`), ...lines.filter(Boolean).map((words) => line(words)), ...last);
}

function begin(step, study) {
  Object.assign(now, { step, study });
  $("study-note").value = notes.get(noteOwner()) ?? "";
}

function content(view, own) {
  if (now.step === "unblinding") return unblindingWords(view);
  if (now.about === "device") return ["Studies", joined(view).map(studyCard)];
  if (now.step === "leaving") return leaving();
  return own ? standing(own) : enrolment(view);
}

function isDone(view, own) {
  if (now.about === "patient") return now.step === "leaving" ? !own.takes_part : Boolean(own?.unblinded);
  const study = joined(view).find(({ id }) => id === now.study);
  return Boolean(study?.ended && !study.blinded);
}

export function study(view) {
  const own = now.about === "patient" ? view.patient.study : null;
  if (now.step && isDone(view, own)) now.step = null;
  const resting = now.about === "patient" && !now.step;
  const [title, parts] = content(view, own);
  write($("study-title"), title);
  fill($("study-facts"), [title, now.patient, parts.map((part) => part.textContent)], () => parts);
  $("strata").hidden = $("enrol").hidden = !resting || Boolean(own);
  $("leave-study").hidden = !(resting && own?.takes_part);
  $("begin-unblinding").hidden = !(resting && own?.code && !own.unblinded);
  $("show-arm").hidden = !(resting && own?.unblinded && !now.arm);
  $("unblinding").hidden = now.step !== "unblinding";
}

function unblind(event) {
  event.preventDefault();
  const fields = { passphrase: $("study-passphrase").value, note: $("study-note").value };
  $("study-passphrase").value = "";
  return now.about === "device" ? send("EndStudy", { study: now.study, ...fields }) : send("Unblind", fields, now.patient);
}

on("open-study", () => open("patient"));
on("open-studies", () => open("device"));
on("close-study", () => (now.step ? (now.step = null) : (state.panel = now.about === "device" ? "device" : null)));
on("leave-study", () => begin("leaving"));
on("begin-unblinding", () => begin("unblinding"));
on("show-arm", () => {
  const asked = now;
  ask(`patients/${asked.patient}/arm`).then(
    (arm) => (asked.arm = arm),
    (error) => (state.refusal = error.message),
  );
});
on("enrol", () => {
  const [{ id, name }, stratum] = [now.ready, { ...now.stratum }];
  const levels = Object.values(stratum).join(", ");
  confirmFirst({
    title: `Enrol ${state.view.patient.name} in ${name}?`,
    words: levels ? `Their stratum is ${levels}. Neither that nor the enrolment can be changed afterwards.` : "The enrolment cannot be undone.",
    yes: "Yes, enrol them",
    act: () => send("Enrol", { study: id, stratum }),
  });
});
$("study-note").addEventListener("input", () => notes.set(noteOwner(), $("study-note").value));
$("unblinding").addEventListener("submit", unblind);

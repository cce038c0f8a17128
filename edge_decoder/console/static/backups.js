// Backing up, restoring, exporting for research, and making room on the card.

import { forget, known, polled } from "./fetched.js";
import { $ } from "./link.js";
import { banner, choice, fill, items, make, on, press, say, send, state, write } from "./page.js";
import { confirmFirst } from "./question.js";
import { joined, verbatim } from "./texts.js";
import { chooseFile, expectDownload, sendFile } from "./transfer.js";
import { day, lastBackup, lastBackupOf, room, size } from "./words.js";

const SHORTEST_PASSPHRASE = 8;
const NO_STICK = "No USB stick is plugged in.";
const PASSPHRASES = ["passphrase", "passphrase-again", "unlock"].map($);
// `one` is the patient who could be backed up alone, and `tried` is the latest restore's fields.
let here = {};

// `back` is the panel to return to, if any.
export function openBackups({ one = state.view.patient, alone = false, back = null } = {}) {
  here = { one, alone, back, part: "backing-up", encrypted: false, shifted: false, worked: false, tried: null };
  forgetPassphrases();
  state.panel = "backups";
}

export function forgetPassphrases() {
  for (const field of PASSPHRASES) field.value = "";
}

function showOutcome() {
  here.worked = true;
  $("backups-body").scrollTop = 0;
}

async function work(name, fields) {
  const accepted = await send(name, fields);
  if (accepted) showOutcome();
  return accepted;
}

function whyNoPassphrase(first, second) {
  if ([...first].length < SHORTEST_PASSPHRASE) return `A passphrase needs at least ${SHORTEST_PASSPHRASE} characters. Choose a few words.`;
  return first === second ? "" : "The two passphrases differ. Type them again.";
}

async function backUp(stick) {
  const [first, second] = PASSPHRASES.map(({ value }) => value);
  state.refusal = here.encrypted ? whyNoPassphrase(first, second) : "";
  if (state.refusal) return;
  expectDownload(stick === null);
  const fields = { stick, patient: here.alone ? here.one.id : null, passphrase: here.encrypted ? first : null };
  if (!(await work("BackUp", fields))) expectDownload(false);
}

async function exportTo(stick) {
  expectDownload(stick === null);
  if (!(await work("ExportBids", { stick, shift_dates: here.shifted }))) expectDownload(false);
}

function restore(fields) {
  here.tried = fields;
  $("unlock").value = "";
  return work("Restore", fields);
}

const endsVisit = ({ patient }) => (patient ? [`The visit of ${patient.name} ends.`] : []);

function askToRestore(name, act) {
  const words = ["Its patients and runs are added to this device. No run is overwritten or dropped.", ...endsVisit(state.view)];
  confirmFirst({ title: `Restore ${name}?`, words: joined(words), yes: "Yes, restore it", act });
}

function found(stick, { file, size: bytes, made, whole, encrypted, problem }) {
  if (problem) return make("div", { className: "card stack" }, make("b", {}, verbatim(file)), make("small", {}, problem));
  const kind = whole ? `The whole device, on ${day(made)}` : made ? `One patient, on ${day(made)}` : "One patient's export";
  const about = joined([kind, size(bytes), encrypted && "Needs its passphrase", `On ${stick}`].filter(Boolean), " · ");
  return choice(verbatim(file), about, "Restore ›", () => askToRestore(file, () => restore({ stick, file })));
}

const quiet = (words) => make("p", { className: "quiet" }, words);

function offerSticks(list, sticks, verb, act) {
  const described = sticks.map(({ name, free_bytes }) => [name, `${size(free_bytes)} free`]);
  const toStick = ([name, free]) => choice(`To the stick ${name}`, free, verb, () => act(name));
  fill(list, described, () => (sticks.length ? described.map(toStick) : [quiet(NO_STICK)]));
}

function backingUp({ sticks, ages_s }) {
  const { one, alone, encrypted } = here;
  $("only-one").hidden = !one;
  if (one) write($("only-one"), `Only ${one.name}`);
  press($("everyone"), !alone);
  press($("only-one"), alone);
  press($("encrypt"), encrypted);
  $("passphrases").hidden = !encrypted;
  say($("age-of-one"), alone && lastBackupOf(one.name, ages_s[one.id]));
  offerSticks($("to-sticks"), sticks, "Back up ›", backUp);
}

function exporting({ sticks }) {
  press($("shift-dates"), here.shifted);
  offerSticks($("export-to-sticks"), sticks, "Export ›", exportTo);
}

function restoring({ sticks }) {
  const all = sticks.flatMap(({ name, backups }) => backups.map((backup) => [name, backup]));
  const none = sticks.length ? "The stick holds no backup." : NO_STICK;
  fill($("from-sticks"), [all, none], () => (all.length ? all.map((each) => found(...each)) : [quiet(none)]));
}

const PARTS = { "backing-up": backingUp, restoring, exporting };

function outcome({ outcome, needs, unverified }) {
  $("outcome").hidden = !outcome.length;
  $("outcome").classList.toggle("earlier", !here.worked);
  $("outcome-earlier").hidden = here.worked;
  fill($("outcome-words"), outcome, items);
  $("unlocking").hidden = !(here.tried && needs === "passphrase");
  $("skip-damaged").hidden = !(here.tried && needs === "skip_damaged");
  banner("unverified", unverified && `${unverified} counts as a backup only once it is verified. Choose that file on the tablet that saved it.`);
}

export function backups({ storage }, entering) {
  if (entering) forget("backups");
  const { answer, error } = polled("backups");
  write($("card-words"), error ?? joined([lastBackup(storage.backup_age_s), room(storage.treatments)]));
  outcome(storage);
  for (const part of Object.keys(PARTS)) {
    press($(`show-${part}`), part === here.part);
    $(part).hidden = !answer || part !== here.part;
  }
  $("remove-eeg").disabled = !answer;
  if (answer) PARTS[here.part](answer);
}

function askToRemove() {
  const { runs, bytes } = known("backups").removable;
  if (!runs) return void (state.refusal = "No EEG can be removed yet. It must be in a verified backup, and from before the patient's latest visit.");
  const words = [`That frees ${size(bytes)}. The reports stay.`, "The backup is then the only copy of this EEG, so keep it.", ...endsVisit(state.view)];
  const title = runs === 1 ? "Remove the EEG of one old run?" : `Remove the EEG of ${runs} old runs?`;
  confirmFirst({ title, words: joined(words), yes: "Yes, remove it", no: "Keep", act: () => work("RemoveOldEeg") });
}

async function upload(file) {
  if (await sendFile("backups/upload", file, "Sending the file to the device")) restore({});
}

async function verify(file) {
  if (await sendFile("backups/verify", file, "Verifying the backup")) showOutcome();
}

on("open-backups", () => openBackups({ back: "device" }));
on("close-backups", () => (state.panel = here.back));
for (const part of Object.keys(PARTS)) on(`show-${part}`, () => (here.part = part));
on("shift-dates", () => (here.shifted = !here.shifted));
on("export-to-tablet", () => exportTo(null));
on("everyone", () => (here.alone = false));
on("only-one", () => (here.alone = true));
on("encrypt", () => (here.encrypted = !here.encrypted));
on("to-tablet", () => backUp(null));
on("verify", () => chooseFile(verify));
on("from-tablet", () => chooseFile((file) => askToRestore(file.name, () => upload(file))));
on("skip-damaged", () => restore({ ...here.tried, skip_damaged: true }));
on("remove-eeg", askToRemove);
$("unlocking").addEventListener("submit", (event) => {
  event.preventDefault();
  restore({ ...here.tried, passphrase: $("unlock").value });
});

// The patient's head, and how their cues are given. Each choice is stored as it is made.

import { latest } from "./fetched.js";
import { $ } from "./link.js";
import { on, send, state } from "./page.js";
import { confirmFirst } from "./question.js";
import { showSettings } from "./settings.js";

const NEXT_FRAME_MS = 500;
const SIDES = [["left", "Left"], ["right", "Right"]];
const UNKNOWN = [null, "Not known"];
let sent = { untilMs: 0 };

// A second choice may come before a frame shows the first, and must not take that back.
function current({ id, particulars }) {
  return sent.id === id && performance.now() < sent.untilMs ? sent.particulars : particulars;
}

async function store(change) {
  const patient = state.view.patient;
  const mine = (sent = { id: patient.id, particulars: { ...current(patient), ...change }, untilMs: Infinity });
  const stored = await send("SetParticulars", { particulars: mine.particulars });
  mine.untilMs = stored ? performance.now() + NEXT_FRAME_MS : 0;
}

export function toggleElectrode(name) {
  const patient = state.view.patient;
  const { left_out } = current(patient);
  if (left_out.includes(name)) return store({ left_out: left_out.filter((each) => each !== name) });
  const act = () => store({ left_out: [...left_out, name] });
  if (!patient.calibrated_with.includes(name)) return act();
  confirmFirst({ title: `Leave ${name} out?`, words: `The last calibration uses ${name}. While that is left out, treatment by intent needs a new calibration.`, yes: "Yes, leave it out", act });
}

function choose(key, value) {
  const patient = state.view.patient;
  const before = current(patient);
  const act = () => store({ [key]: value });
  const otherElectrodes = key === "hemisphere" ? value !== "both" : key === "lesion_side" && before.hemisphere !== "both";
  if (before[key] === value) return;
  if (!(otherElectrodes && patient.has_model)) return act();
  confirmFirst({ title: "Let other electrodes drive the limb?", words: "Treatment by intent then needs a new calibration, unless the last one used only those.", yes: "Yes, change it", act });
}

export function particulars(view) {
  const now = view.patient.particulars;
  const row = (key, name, options) => ({ id: `particular-${key}`, name, value: now[key], set: (value) => choose(key, value), options });
  const languages = latest("languages", view) ?? [];
  showSettings($("particular-settings"), [
    row("affected_side", "Affected side", [...SIDES, ["both", "Both"], UNKNOWN]),
    row("lesion_side", "Side of lesion", [...SIDES, UNKNOWN]),
    row("hemisphere", "Hemisphere that drives", [["both", "Both"], ["injured", "The injured one"], ["other", "The other one"]]),
    row("language", "Language", languages.map(({ code, name }) => [code, name])),
    row("cue_words", "Cues", [[true, "With words"], [false, "Picture and sound alone"]]),
    row("cue_place", "Place of cues", [SIDES[0], ["centre", "Centre"], SIDES[1]]),
  ]);
}

on("open-particulars", () => (state.panel = "particulars"));
on("close-particulars", () => (state.panel = null));

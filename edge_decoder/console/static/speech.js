// Says the cues aloud, in the patient's language. The tones mark each cue's onset, with or without it.
//
// A cue to try and a cue to rest must sound alike, or a decoder could learn the sound. So they begin
// with the same word, in one voice at one volume, and are said only once they are known to last as long.

import { language } from "./texts.js";

const PAIR = ["Now, try", "Now, rest"];
const LIMBS = { feet: "Legs", left: "Left hand", right: "Right hand" };
const SAID_AS_SHOWN = ["relax", "idle", "eyes-closed", "feel", "free", "moved"];
const LONGEST_INSTRUCTION_S = 10;
const LATE_MS = 400;
const SAME_LENGTH_MS = 60;
const MOST_RATIO = 1.3;
const TIMING_MS = 5000;

const engine = window.speechSynthesis;
let pair = { of: null, rates: null, timing: false };
let saying = null;

// A voice that is not local would send the words to a server, and come late.
function localVoice() {
  const code = language().code.toLowerCase();
  const tagOf = (voice) => voice.lang.toLowerCase().replace("_", "-");
  const voices = (engine?.getVoices() ?? []).filter((voice) => voice.localService && tagOf(voice).split("-")[0] === code.split("-")[0]);
  return voices.find((voice) => tagOf(voice) === code) ?? voices.find((voice) => voice.default) ?? voices[0];
}

const pairWords = () => PAIR.map((english) => language().spoken[english]?.trim());
const pairKey = (voice) => JSON.stringify([voice.voiceURI, pairWords()]);

export function hush() {
  if (!saying) return;
  const { done } = saying;
  saying = null;
  engine.cancel();
  done(null);
}

// Gives the time that the words took, or null if they were cut off or did not begin in time.
function utter(words, voice, settings, beginWithinMs) {
  hush();
  return new Promise((done) => {
    const utterance = Object.assign(new SpeechSynthesisUtterance(words), { voice, lang: voice.lang, ...settings });
    const mine = (saying = { utterance, done });
    const askedMs = performance.now();
    const giveUp = () => saying === mine && hush();
    let beganMs = null;
    utterance.onstart = () => {
      beganMs = performance.now();
      if (beganMs - askedMs > beginWithinMs) giveUp();
    };
    utterance.onerror = giveUp;
    utterance.onend = () => {
      if (saying === mine) saying = null;
      done(beganMs === null ? null : performance.now() - beganMs);
    };
    setTimeout(() => beganMs === null && giveUp(), beginWithinMs);
    engine.speak(utterance);
  });
}

async function lengthsMs(voice, rates, mine) {
  const lengths = [];
  for (const [n, words] of pairWords().entries()) {
    const ms = pair === mine && (await utter(words, voice, { volume: 0, rate: rates[n] }, TIMING_MS));
    if (!ms) return null;
    lengths.push(ms);
  }
  return lengths;
}

// Gives the rates at which the two last as long, or null if there are none.
async function matchedRates(voice, mine) {
  const alike = (lengths) => lengths && Math.abs(lengths[0] - lengths[1]) <= SAME_LENGTH_MS;
  const plain = await lengthsMs(voice, [1, 1], mine);
  if (alike(plain)) return [1, 1];
  if (!plain || Math.max(...plain) > MOST_RATIO * Math.min(...plain)) return null;
  const rates = plain.map((ms) => (2 * ms) / (plain[0] + plain[1]));
  return alike(await lengthsMs(voice, rates, mine)) ? rates : null;
}

// Times the pair in silence. Call it only between runs, since a browser might not keep the silence.
export async function timePair() {
  const voice = localVoice();
  if (!voice || !pairWords().every(Boolean) || pair.of === pairKey(voice)) return;
  const mine = (pair = { of: pairKey(voice), rates: null, timing: true });
  mine.rates = await matchedRates(voice, mine);
  mine.timing = false;
}

// The timing begins anew after the run.
export function stopTiming() {
  if (!pair.timing) return;
  pair = { of: null, rates: null, timing: false };
  hush();
}

// Safari speaks only for a page whose first words came from a tap.
export function allowSpeech() {
  const voice = localVoice();
  if (voice && !saying) utter(" ", voice, { volume: 0 }, LATE_MS);
}

// `shown` is the English on the screen. What the language lacks is not said, in English either.
function lineFor({ kind, task, seconds }, shown, voice) {
  const { patient, spoken } = language();
  const rests = kind === "cued-rest" || (kind === "rest" && seconds > LONGEST_INSTRUCTION_S);
  if (kind === "try" || rests) {
    const n = rests ? 1 : 0;
    return pair.of === pairKey(voice) && pair.rates ? { words: pairWords()[n], rate: pair.rates[n] } : {};
  }
  // The warning names the limb, since it is the same before both kinds of cue.
  if (kind === "ready") return { words: spoken[LIMBS[task]] };
  return SAID_AS_SHOWN.includes(kind) ? { words: patient[shown] } : {};
}

export function say(cue, shown) {
  hush();
  const voice = localVoice();
  const spareMs = LATE_MS - 1000 * Math.max(cue.seconds - cue.left_s, 0);
  if (!voice || spareMs <= 0 || document.hidden) return;
  const { words, rate = 1 } = lineFor(cue, shown, voice);
  if (words?.trim()) utter(words, voice, { rate }, spareMs);
}

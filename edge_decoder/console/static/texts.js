// The table of texts. A page is written in English, and each text is looked up as it is shown.
//
// A key is an English sentence. In it, {name} stands for any text, which is carried over as it is,
// and {+name} for a text that is looked up in its turn. What the table lacks stays English.
// Nothing inside an element with translate="no" is looked up: that is for what users have typed.

const PLACEHOLDER = /\{(\+?\w+)\}/;
const ATTRIBUTES = ["aria-label", "placeholder", "title"];
const MOST_REMEMBERED = 2000;
const ASK_AGAIN_MS = 5000;
const [RIGHT_TO_LEFT, OWN_DIRECTION, END_DIRECTION] = ["\u2067", "\u2068", "\u2069"];
const ENGLISH = { code: "en", direction: "ltr", patient: {}, spoken: {}, console: {} };

let table = ENGLISH;
let exact = new Map();
let patterns = [];
let wantedCode;
const remembered = new Map();

export const language = () => table;

// `parts` has fixed text at its even places, and the names of placeholders between them.
function valuesIn(text, parts) {
  const [first, last] = [parts[0], parts[parts.length - 1]];
  if (!text.startsWith(first) || !text.endsWith(last)) return null;
  const values = new Map();
  let rest = text.slice(first.length, text.length - last.length);
  for (let n = 1; n < parts.length; n += 2) {
    const end = n === parts.length - 2 ? rest.length : rest.indexOf(parts[n + 1], 1);
    if (end < 1) return null;
    values.set(parts[n], rest.slice(0, end));
    rest = rest.slice(end + parts[n + 1].length);
  }
  return values;
}

// The marks set the direction of this text alone, so that no layout is ever mirrored.
const directed = (mark, text) => (table.direction === "rtl" ? mark + text + END_DIRECTION : text);

function lookUp(english) {
  if (exact.has(english)) return directed(RIGHT_TO_LEFT, exact.get(english));
  for (const { parts, words } of patterns) {
    const values = valuesIn(english, parts);
    if (!values) continue;
    const valueOf = (name) => {
      const inner = values.get(`+${name}`);
      // An inner text that is the whole one would be looked up for ever.
      return directed(OWN_DIRECTION, values.get(name) ?? (inner === english ? inner : translated(inner)));
    };
    return directed(RIGHT_TO_LEFT, words.split(PLACEHOLDER).map((part, n) => (n % 2 ? valueOf(part.replace("+", "")) : part)).join(""));
  }
  return english;
}

// Gives several texts as one, each of which is looked up by itself. It is empty if they are none.
export const joined = (texts, between = " ") => (texts.length ? { texts, between, toString: () => texts.join(between) } : "");

export function translated(text) {
  if (text.texts) return text.texts.map(translated).join(text.between);
  const english = String(text);
  const core = english.trim();
  if (!core) return english;
  if (remembered.size > MOST_REMEMBERED) remembered.clear();
  if (!remembered.has(english)) remembered.set(english, english.replace(core, () => lookUp(core)));
  return remembered.get(english);
}

// Gives a node that remembers its English, so that it can follow a table that arrives later.
export const phrase = (english) => Object.assign(new Text(translated(english)), { english });

// Gives a node for what a user has typed.
export function verbatim(text) {
  const node = document.createElement("bdi");
  node.setAttribute("translate", "no");
  node.append(text);
  return node;
}

const isVerbatim = (element) => Boolean(element.closest('[translate="no"]'));

// It leaves the element alone while the text stays the same, so that a screen reader says it once.
export function put(element, text) {
  const english = text ?? "";
  const words = isVerbatim(element) ? String(english) : translated(english);
  if (element.textContent !== words) element.replaceChildren(Object.assign(new Text(words), { english }));
  else if (element.firstChild) element.firstChild.english = english;
}

export function translateAttributes(element) {
  for (const name of ATTRIBUTES.filter((each) => element.hasAttribute(each))) {
    const known = (element.attributeTexts ??= {})[name];
    const now = element.getAttribute(name);
    const english = known?.words === now ? known.english : now;
    element.attributeTexts[name] = { english, words: translated(english) };
    element.setAttribute(name, translated(english));
  }
}

function translateWithin(element) {
  if (isVerbatim(element)) return;
  translateAttributes(element);
  for (const node of element.childNodes) {
    if (node.nodeType === Node.ELEMENT_NODE) translateWithin(node);
    else if (node.nodeType === Node.TEXT_NODE) node.data = translated((node.english ??= node.data));
  }
}

function adopt(next, texts) {
  const entries = Object.entries(texts).filter(([, words]) => words.trim());
  const fixedLength = ({ parts }) => parts.filter((_, n) => n % 2 === 0).join("").length;
  table = next;
  exact = new Map(entries.filter(([english]) => !PLACEHOLDER.test(english)));
  patterns = entries.filter(([english]) => PLACEHOLDER.test(english)).map(([english, words]) => ({ parts: english.split(PLACEHOLDER), words }));
  patterns.sort((a, b) => fixedLength(b) - fixedLength(a));
  remembered.clear();
  // Left and right stay where the patient's own left and right are, whichever way the script runs.
  document.body.dir = "ltr";
  Object.assign(document.documentElement, { lang: table.code, dir: table.direction });
  translateWithin(document.documentElement);
}

async function fetched(path) {
  const response = await fetch(`/api/languages${path}`).catch(() => null);
  return response?.ok ? response.json().catch(() => null) : null;
}

// Nothing waits for a table, STOP least of all. Until it comes, the page keeps the words that it has.
async function useLanguage(code, textsOf) {
  if (code === wantedCode) return;
  wantedCode = code;
  while (code === wantedCode) {
    const next = await fetched(`/${encodeURIComponent(code)}`);
    if (next && code === wantedCode) return adopt(next, textsOf(next));
    // English is better than the language of the patient before.
    if (code === wantedCode) adopt(ENGLISH, {});
    await new Promise((resume) => setTimeout(resume, ASK_AGAIN_MS));
  }
}

// The patient's page calls it with each frame.
export const followPatient = (code) => useLanguage(code, (next) => next.patient);

// The console calls it once. It takes the first of the browser's languages that has console texts.
export async function followBrowser() {
  const codes = ((await fetched("")) ?? []).filter((row) => row.console).map((row) => row.code);
  const liked = navigator.languages.flatMap((tag) => [tag, tag.split("-")[0]]);
  const code = liked.map((tag) => codes.find((each) => each.toLowerCase() === tag.toLowerCase())).find(Boolean);
  if (code) await useLanguage(code, (next) => ({ ...next.patient, ...next.console }));
}

import { describe, share, showIcon } from "./cues.js";
import { $, connect } from "./link.js";
import "./own-screen.js";
import { sounder } from "./sound.js";
import { settle } from "./taps.js";

const sound = sounder([$("sound")], false);
let stale = false;

function show(live) {
  const { words, icon, go, still } = describe(live);
  if ($("words").textContent !== words) $("words").textContent = words;
  showIcon($("picture"), icon);
  document.body.classList.toggle("go", Boolean(go));
  document.body.classList.toggle("still", Boolean(still));
  // The bar comes with both kinds of cue, or a decoder could learn the sight of it.
  const scored = Boolean(go || still) && live.score !== null;
  $("meter").classList.toggle("away", !scored);
  $("fill").style.width = `${scored ? 100 * share(live.score) : 0}%`;
  sound(live?.cue);
  settle();
}

connect(
  ({ view }) => show(stale ? null : view.live),
  (now) => {
    stale = now;
    $("stale").hidden = !stale;
    if (stale) show(null);
  },
  "?watch",
);

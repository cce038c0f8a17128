"""The real patient's page, whose frames, clock, tones and voices are the test's own."""

import msgspec

_STAND_INS = """
window.nowMs = 0;
performance.now = () => nowMs;
window.WebSocket = class {
  static OPEN = 1;
  constructor() { window.socket = this; this.readyState = 1; }
  send() {}
  close() {}
};
window.tones = [];
window.AudioContext = class extends AudioContext { get state() { return "running"; } };
window.StereoPannerNode = class extends StereoPannerNode {
  constructor(audio, options) { super(audio, options); window.pan = options.pan; }
};
OscillatorNode.prototype.start = function () { tones.push(this.frequency.value); };
OscillatorNode.prototype.stop = () => {};

// Silent words end at once, and move the clock. Others last until they are cancelled.
Object.assign(window, { voices: [], queue: [], said: [], lengthsMs: {}, delayMs: 0 });
window.SpeechSynthesisUtterance = class { constructor(text) { this.text = text; } };
Object.defineProperty(window, "speechSynthesis", { value: {
  getVoices: () => voices,
  cancel() { queue.length = 0; },
  speak(words) {
    if (words.volume === 0) {
      words.onstart();
      nowMs += (lengthsMs[words.text] ?? 100) / (window.ignoresRate ? 1 : words.rate ?? 1);
      return words.onend();
    }
    queue.push(words.text);
    said.push([words.text, words.voice.voiceURI, words.rate]);
    if (delayMs === null) return;
    nowMs += delayMs;
    words.onstart();
  },
}});
"""
_FEED = """async (view) => {
    socket.onmessage({ data: JSON.stringify({ key: "", age_s: 0, view }) });
    const shown = { words: words.textContent, bar: !meter.matches(".away"), ...picture.dataset };
    await new Promise((resume) => setTimeout(resume));
    return shown;
}"""
_RUNNING = {"phase": "running", "paused": "", "score": 0.5, "moved_by": "intent", "cue": None}


class FedPage:
    def __init__(self, browser, desk, path="/patient?kiosk"):
        self.page, self._view = browser.new_page(), msgspec.to_builtins(desk.view)
        self.particulars = {"language": "en", "cue_words": True, "cue_place": "centre"}
        self._cues = 0
        self.page.add_init_script(_STAND_INS)
        self.page.goto(desk.url + path)

    def chooses(self, code="en", **particulars):
        self.particulars |= {"language": code, **particulars}
        self.feed(None)
        self.page.locator(f"html[lang={code}][dir]").wait_for()
        self.feed(None)

    def feed(self, live, direction=None):
        """Gives the words, the picture's name, and whether the bar shows."""
        hand = {"direction": direction}
        limits = {"training": {"hands": {"left": hand, "right": hand}}} if direction else {}
        patient = {"limits": limits, "particulars": self.particulars}
        live = None if live is None else _RUNNING | live
        return self.page.evaluate(_FEED, self._view | {"patient": patient, "live": live})

    def cue(self, kind, task="feet", direction=None, seconds=4, late_s=0.05, **live):
        self._cues += 1
        times = {"start_s": self._cues, "seconds": seconds, "left_s": seconds - late_s}
        return self.feed({"cue": {"kind": kind, "task": task, **times}, **live}, direction)

    def every_state(self):
        """Shows each thing that the page can tell a patient, once."""
        yield self.feed(None)
        for live in ({"phase": phase} for phase in ("starting", "waiting", "ending")):
            yield self.feed(live)
        for spasm in (False, True):
            yield self.feed({"paused": "Paused.", "legs": {"waiting": spasm}})
        for kind in ("rest", "idle", "ready", "feel", "eyes-closed", "cued-rest"):
            yield self.cue(kind)
        yield self.cue("ready", moved_by="clock")
        yield self.cue("free")
        for task in ("feet", "left", "right"):
            yield self.cue("try", task)
            yield self.cue("moved", task, moved_by="clock")
        for side in ("left", "right"):
            yield self.cue("try", side, "open")

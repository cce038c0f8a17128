"""What the LSL outlets are told of a run, and when."""

from edge_decoder.decision import Decision
from edge_decoder.messages import Batch, Progress, Status
from edge_decoder.run.announcer import Announcer
from edge_decoder.safety.guard import State
from edge_decoder.therapy.protocol import Cue, Kind
from edge_decoder.therapy.sequencer import Shown


class Said(list):
    def trigger(self, text, time_s):
        self.append((text, round(time_s, 3)))

    cue = trigger

    def score(self, score, trigger, time_s):
        self.latest = (score, trigger)


def test_the_published_trigger_needs_an_armed_guard_and_a_fresh_new_detection():
    said = Said()
    announcer = Announcer(said, 0.2, decodes=True)

    def decide(time_s, on, age_s=0.0, label="move"):
        batch = Batch([], 100 + time_s, [Decision(time_s, label, 0.5, on, "")], "")
        announcer.take_batch(batch, time_s, 100 + time_s + age_s)

    def guard(time_s, pause=None):
        announcer.take_status(Status(100 + time_s, State.ARMED, pause, None, 0, 0, []))

    decide(1, True)  # not armed yet
    guard(2)
    decide(3, True)
    decide(4, False, label="")
    assert said.latest == (None, False)
    decide(5, True, age_s=0.3)
    decide(6, False)
    decide(7, True)
    assert said.latest == (0.5, True)
    guard(8, "stale")
    guard(9)
    decide(10, True)
    decide(11, False)
    decide(12, True)
    announcer.end(113)
    decide(14, False)
    decide(15, True)
    on, off = "trigger/on/move", "trigger/off"
    assert said == [(on, 107), (off, 108), (on, 112), (off, 113)]


def test_each_cue_is_published_once_with_the_time_of_its_start():
    said = Said()
    announcer = Announcer(said, 0.2, decodes=False)
    ready, attempt = Shown(1, 2, Cue(Kind.READY, 1)), Shown(2, 6, Cue(Kind.TRY, 4, "feet", "feet"))
    for newest_s, ended in ((2.5, [ready]), (3, [])):
        batch = Batch([], 100 + newest_s, [], "", progress=Progress(attempt, ended=ended))
        announcer.take_batch(batch, newest_s, 100 + newest_s)
    assert said == [("step/ready", 101), ("cue/feet", 102)]

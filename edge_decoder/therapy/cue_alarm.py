"""Notices, during a treatment, that the limb is following the cue and not the attempt."""

# A cumulative sum of the log likelihood ratio of 60 % unasked starts against 15 %. That gives 1.39
# for a start and -0.75 for a quiet cue, which whole points of 0.7 come close to.
_STARTED, _QUIET = 2, -1
_RAISED_AT, _CLEARED_AT = 8, 3


class CueAlarm:
    """Weighs each cue to rest, and is `raised` while too many of the latest would have started."""

    def __init__(self) -> None:
        self.raised = False
        self._points = 0

    def take_rest(self, started: bool) -> None:
        # With no credit below 0, a good beginning cannot hide a later failure. With no debt above
        # the limit, a remedy shows as soon after a long failure as after a short one.
        self._points = min(max(self._points + (_STARTED if started else _QUIET), 0), _RAISED_AT)
        if self._points == _RAISED_AT:
            self.raised = True
        elif self._points <= _CLEARED_AT:
            self.raised = False

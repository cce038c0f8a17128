"""The table of decision rules, and the one place where a model's settings choose among them."""

from collections.abc import Callable

from edge_decoder.trigger.cued import CuedRule
from edge_decoder.trigger.rule import DecisionRule, LabelOnlyRule
from edge_decoder.trigger.self_paced import SelfPacedRule
from edge_decoder.trigger.settings import CUED, SELF_PACED, TriggerSettings

RULES: dict[str, Callable[[TriggerSettings, float], DecisionRule]] = {
    SELF_PACED: SelfPacedRule,
    CUED: CuedRule,
}
"""Each rule, under the name that `Method.rule` and a model's `trigger.rule` give it."""


def make_rule(settings: TriggerSettings | None, hop_s: float) -> DecisionRule:
    """Build a fresh rule for one stream of hops."""
    if settings is None:
        return LabelOnlyRule()
    return RULES[settings.rule](settings, hop_s)

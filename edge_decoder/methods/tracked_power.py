"""`tracked-power`: the pair powers of a signal whose slow changes of size have been undone."""

from dataclasses import replace

from edge_decoder.methods import pair_power

METHOD = replace(pair_power.METHOD, name="tracked-power", follows_gain=True)

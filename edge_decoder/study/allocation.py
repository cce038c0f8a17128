"""Allocation in randomly permuted blocks. The whole sequence follows from one key."""

import itertools
from collections.abc import Iterator, Mapping

from edge_decoder.study.definition import Definition, StudyArm
from edge_decoder.study.sealing import derive


def blocks(
    definition: Definition, sequence_key: bytes, stratum: Mapping[str, str]
) -> Iterator[list[StudyArm]]:
    """Give a stratum's blocks without end. Keyed hashes, unlike `random`, never change."""
    key = derive(sequence_key, "stratum", *(stratum[name] for name in sorted(stratum)))
    smallest = [arm for arm in definition.arms for _ in range(arm.ratio)]
    sizes = definition.block_sizes
    for block in itertools.count():
        size = sizes[int.from_bytes(derive(key, "size", block), "big") % len(sizes)]
        lots = sorted((derive(key, "order", block, index), index) for index in range(size))
        yield [smallest[index % len(smallest)] for _, index in lots]


def arm_at(
    definition: Definition, sequence_key: bytes, stratum: Mapping[str, str], place: int
) -> StudyArm:
    """Give the arm of the patient who has `place` others before them in their stratum."""
    arms = itertools.chain.from_iterable(blocks(definition, sequence_key, stratum))
    return next(itertools.islice(arms, place, None))

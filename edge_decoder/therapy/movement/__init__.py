"""Movement policies. Each says whether this decision, in this step, moves which limb."""

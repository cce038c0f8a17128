"""The simulated patient and the emulated rig around them."""

"""Every reason for which the outputs stop, in the words that the user reads."""

# Pauses end by themselves.
SAMPLES_STALE = "no fresh samples are coming from the amplifier"
SIGNAL_BAD = "the signal is unusable"
DECISIONS_LATE = "decisions are coming too late"
STATION_SILENT = "the program that shows the treatment is not responding"
HELD = "paused at the console"
GUARD_LATE = "the guard was held up"

# Reasons not to arm.
HAND_HELD = "The {side} hand is not open. Run `edge-decoder release` to open it slowly."
HAND_UNKNOWN = (
    "Nothing tells where the {side} servo stopped, and it would jump when switched on. Free the "
    "hand, turn the servo to open, and run `edge-decoder release --side {side} --by-hand`."
)

# A treatment that ends for one of these ends in good order.
BATTERY_LOW = "The battery is low. Charge it."
BUTTON_HELD = "The start button was held down."

# Faults latch.
LATCHED = " The fault is latched: when it is dealt with, run `edge-decoder clear-fault`."
STOP_BUTTON = "The stop button is pressed, or its wire is cut. Release it, and check the wire."
ENABLE_STUCK = "An enable line does not follow its pin. Look for a short in the drive's wiring."
POWER_LOST = "Motor power failed while armed. Check the motor's supply and the cut-off circuit."
POWER_ABSENT = "The heartbeat does not bring motor power. Check the supply and the sense wire."
CUTOFF_FAILED = "Motor power stays on without the heartbeat. Replace the cut-off relay or circuit."
STALL = "The pedals stalled. Check the patient's legs, then the drive and the cadence sensor."
SPASM = "The pedals slowed abruptly, as in a spasm. Check the patient before going on."
OVERSPEED = "The pedals turned faster than commanded. Check the patient, then the drive."
UNCOMMANDED = "The pedals turned without a command. Check the patient, then the drive's relay."
SWITCHES = "An orthosis seems both open and closed. Check the wires of its limit switches."
NOT_CLOSING = "An orthosis has not left its open switch. Look for a jam, or a cut switch wire."
NOT_OPENING = "An orthosis does not reach its open switch. Use its manual release; look for a jam."
BUS_SLOW = "The I2C bus is stuck or too slow. Check its wires, and switch its chips off and on."
LEASE_CORRUPT = "A message from the decoding loop was damaged. Restart the device."
LEASE_REPEATED = "The decoding loop repeated an old message. Restart the device."
LEASE_OUT_OF_RANGE = "The decoding loop sent a value outside the limits. Restart the device."
LOOP_SILENT = "The decoding loop stopped responding. Restart the device."
LOOP_ENDED = "The decoding loop ended unexpectedly. Restart the device."
STATION_ENDED = "The program that runs the treatment ended unexpectedly. Restart the device."
GUARD_SILENT = "The guard stopped responding. Restart the device."
GUARD_ENDED = "The guard ended unexpectedly. Restart the device."
INTERRUPTED = "The last treatment did not end in good order: the power or the guard failed."

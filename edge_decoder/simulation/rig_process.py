"""The rig's process. It outlives the product's, as real devices do."""

import gc
import select
import shutil
import socket
import time
from pathlib import Path

import msgspec
from msgspec.structs import replace

from edge_decoder.errors import InputError
from edge_decoder.processes import child
from edge_decoder.processes.link import Link
from edge_decoder.safety.wiring import open_gpio
from edge_decoder.simulation.harness import EmulatedHarness, Harness, JumperHarness
from edge_decoder.simulation.rig_messages import PORT_NAME, Conditions, RigReport, RigSetup
from edge_decoder.simulation.world import RigWorld
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.terminal import PseudoTerminal
from firmware_bridge.emulators.wires import WireServer
from firmware_bridge.errors import DeviceError
from firmware_bridge.priority import ask_for_real_time

_REPORT_S = 0.02
_PRIORITY = 30  # real devices do not slow down when the host is busy


def serve(setup: RigSetup, owner: Link) -> None:
    folder = Path(setup.folder)
    harness: Harness
    if setup.jumpers:
        # The PWM channels are the guard's.
        plain = replace(setup.config, gpio=replace(setup.config.gpio, hardware_pwm_pins=()))
        harness, pins = JumperHarness(open_gpio(plain), setup.config, setup.jumpers), None
    else:
        pins = PinHeader(folder)
        harness = EmulatedHarness(pins)
    world = RigWorld(setup.config, setup.script, harness, pins, time.monotonic())
    dongle = world.amplifier.dongle
    terminal = PseudoTerminal(dongle, folder / PORT_NAME) if dongle else None
    buses = WireServer(folder, world.transfer)
    gc.freeze()
    ask_for_real_time(_PRIORITY)
    reported_s = stepped_s = 0.0
    while not owner.ended:
        # Waking is most of the rig's cost. The emulated pins keep their own exact times meanwhile.
        step_s = _REPORT_S if pins and world.is_idle else harness.step_s
        due_s = min(max(world.amplifier.due_s - time.monotonic(), 0.0002), step_s)
        waiting: list[Link | PseudoTerminal | socket.socket] = [owner, *buses.sockets]
        readable = select.select([*waiting, *filter(None, [terminal])], [], [], due_s)[0]
        transfers = [ready for ready in readable if isinstance(ready, socket.socket)]
        for ready in transfers:
            buses.serve(ready)
        if transfers and time.monotonic() - stepped_s < harness.step_s / 2:
            continue
        for data in owner.receive():
            conditions = msgspec.msgpack.decode(data, type=Conditions)
            world.apply(conditions, time.monotonic())
            if conditions.unplugged and terminal:
                terminal.close()
                terminal = None
            elif dongle and not (conditions.unplugged or terminal):
                terminal = PseudoTerminal(dongle, folder / PORT_NAME)
        if terminal:
            terminal.step(time.monotonic())
        elif dongle:
            dongle.read(time.monotonic())  # the board streams on, to nobody
        now_s = stepped_s = time.monotonic()
        world.step(now_s)
        if now_s - reported_s >= _REPORT_S:
            reported_s = now_s
            owner.send(msgspec.msgpack.encode(world.report(now_s)))


def main() -> None:
    child.termination_flag()  # unread: the rig must still be there while the product shuts down
    owner = Link(child.inherited_sockets()[0])
    setup = msgspec.msgpack.decode(child.first_messages(owner)[0], type=RigSetup)
    try:
        serve(setup, owner)
    except (DeviceError, InputError) as error:
        owner.send(msgspec.msgpack.encode(RigReport(0, 0, [], [], 0, {}, True, str(error))))
        child.linger(owner)
    finally:
        shutil.rmtree(setup.folder, ignore_errors=True)


if __name__ == "__main__":
    main()

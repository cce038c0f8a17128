"""The rig's process. It outlives the product's, as real devices do."""

import gc
import select
import shutil
import time
from pathlib import Path

import msgspec

from edge_decoder.errors import InputError
from edge_decoder.safety.outputs import open_gpio
from edge_decoder.service import child
from edge_decoder.service.link import Link
from edge_decoder.simulation.harness import EmulatedHarness, Harness, JumperHarness
from edge_decoder.simulation.rig_messages import PORT_NAME, Conditions, RigReport, RigSetup
from edge_decoder.simulation.world import World
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.terminal import PseudoTerminal
from firmware_bridge.errors import DeviceError

_REPORT_S = 0.02
_PRIORITY = 30  # real devices do not slow down when the host is busy


def serve(setup: RigSetup, owner: Link) -> None:
    folder = Path(setup.folder)
    harness: Harness
    if setup.jumpers:
        harness = JumperHarness(open_gpio(setup.config), setup.config, setup.jumpers)
    else:
        harness = EmulatedHarness(PinHeader(folder))
    world = World(setup.config, setup.script, harness, time.monotonic())
    terminal: PseudoTerminal | None = PseudoTerminal(world.dongle, folder / PORT_NAME)
    gc.freeze()
    child.ask_for_real_time(_PRIORITY)
    reported_s = 0.0
    while not owner.ended:
        board = world.dongle.board
        due_s = board.sampled_s + board.period_s - time.monotonic() if board.streaming else 1.0
        waiting: list[Link | PseudoTerminal] = [owner, terminal] if terminal else [owner]
        select.select(waiting, [], [], min(max(due_s, 0.0002), harness.step_s))
        for data in owner.receive():
            conditions = msgspec.msgpack.decode(data, type=Conditions)
            world.apply(conditions, time.monotonic())
            if conditions.unplugged and terminal:
                terminal.close()
                terminal, board.streaming = None, False
        if terminal:
            terminal.step(time.monotonic())
        now_s = time.monotonic()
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

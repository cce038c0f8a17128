"""Impedance and the other measurements, on every amplifier, with EEG and hum at the electrodes."""

import math

import numpy as np
import pytest

from edge_decoder.config.keys import Config
from edge_decoder.doctor.amplifier import examine
from edge_decoder.electrodes import WIDE_MONTAGE
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import EmulatedElectrodes
from firmware_bridge.amplifiers import measure
from firmware_bridge.errors import DeviceError
from tests.support.virtual import Bench, SpiBench

KOHM = [1.0, 5.0, 20.0, 100.0, math.inf, 750.0, 5.0, 10.0] * 2


def scalp(rate_hz=250):
    return EmulatedElectrodes(SimulatedPatient(WIDE_MONTAGE, rate_hz, artefacts=False), inputs=16)


def cyton(**options):
    bench = Bench(scalp(), **options)
    bench.board.impedances_kohm = list(KOHM)
    return bench


def spi(folder, kind, **options):
    bench = SpiBench(folder, kind, scalp(options.get("rate_hz", 250)), **options)
    for chip in bench.board.chips:
        chip.impedances_kohm = [kohm + bench.settings.series_kohm for kohm in KOHM[:8]]
    return bench


BENCHES = {
    "cyton": lambda _: cyton(),
    "cyton, firmware 1": lambda _: cyton(firmware=1),
    "cyton, 1 % fast": lambda _: cyton(clock_error=0.01),
    "daisy": lambda _: cyton(channels=16, daisy=True),
    "ads1299": lambda folder: spi(folder, "ads1299", rate_hz=500),
    "ads1299, srb2": lambda folder: spi(folder, "ads1299", reference="srb2", gain=1),
    "pieeg-16": lambda folder: spi(folder, "pieeg-16"),
}


def tone_uv(bench):
    """The largest 31.25 Hz amplitude on any sound channel."""
    stretch = measure.listen(bench.driver, 2.0, bench.clock)
    return max(measure._tone_uv(stretch, n, bench.driver.rate_hz) for n in (0, 1, 2, 3, 5))


@pytest.mark.parametrize("name", BENCHES)
def test_impedances_in_kilohms_and_no_tone_afterwards(tmp_path, name):
    bench = BENCHES[name](tmp_path)
    found = measure.impedances_kohm(bench.driver, bench.settings, bench.clock)
    # At a Daisy's 125 Hz, the square wave's third harmonic folds onto the tone.
    share, kohm = (0.11, 1.5) if name == "daisy" else (0.02, 0.7)
    assert found == pytest.approx(KOHM[: len(found)], rel=share, abs=kohm)
    assert tone_uv(bench) < 3


def resistor_kohm(folder, kohm, current_share, **options):
    """What one input reads, on a board that has 4 kohm of its own."""
    bench = SpiBench(folder, "ads1299", inputs=1, **options)
    bench.chip.impedances_kohm[0], bench.chip.current_share = kohm + 4, current_share
    return measure.impedances_kohm(bench.driver, bench.settings, bench.clock)[0]


@pytest.mark.parametrize("rate_hz", [250, 500, 1000])
def test_the_current_is_a_square_wave_and_every_rate_reads_alike(tmp_path, rate_hz):
    # The fundamental is 4 / pi of the square wave, and 92.5 % of it passes the filter at 250 Hz.
    assert resistor_kohm(tmp_path, 96, 1.0, rate_hz=rate_hz) == pytest.approx(117.8, abs=0.5)


def test_a_short_and_a_resistor_calibrate_the_board_as_the_manual_says(tmp_path):
    def reads(name, kohm, **options):
        (tmp_path / name).mkdir()
        return resistor_kohm(tmp_path / name, kohm, 1.2, **options)

    short, known = reads("short", 0), reads("known", 100)
    scale = 100 / (known - short)
    found = reads("another", 20, impedance_scale=scale, series_kohm=short * scale)
    assert (known, found) == (pytest.approx(147, abs=1), pytest.approx(20, abs=0.3))


def test_lost_packets_do_not_spoil_a_measurement():
    bench = cyton()
    bench.dongle.loss = 0.2
    found = measure.impedances_kohm(bench.driver, bench.settings, bench.clock)
    assert found == pytest.approx(KOHM[:8], rel=0.02, abs=0.8)


@pytest.mark.parametrize("name", ["cyton", "daisy", "ads1299"])
def test_a_tone_that_a_killed_program_left_on_never_reaches_a_decoder(tmp_path, name):
    bench = BENCHES[name](tmp_path)
    bench.driver.start()
    bench.driver.excite(3)
    assert tone_uv(bench) > 500
    bench.driver.start()
    assert tone_uv(bench) < 3


def test_closing_a_cyton_ends_its_tone_although_a_command_is_lost():
    bench = cyton()
    bench.driver.start()
    bench.driver.excite(2)
    write, to_lose = bench.dongle.write, [b"z300Z"]
    bench.dongle.write = lambda data, t: to_lose.pop() if data in to_lose else write(data, t)
    bench.driver.close()
    assert not any(setting.tone for setting in bench.board.channels)


def test_without_the_bias_electrode_no_figure_is_given(tmp_path):
    bench = spi(tmp_path, "pieeg")
    bench.chip.bias_off = True
    assert measure.impedances_kohm(bench.driver, bench.settings, bench.clock) == [math.inf] * 8
    with pytest.raises(DeviceError, match=r"amplifier\.bias is off"):
        SpiBench(tmp_path, bias="off", drdy_pin=5).started().driver.excite(0)


@pytest.mark.parametrize("clock_error", [-0.02, 0.01])
def test_rate_and_loss_are_measured(clock_error):
    bench = cyton(clock_error=clock_error)
    bench.driver.start()
    bench.dongle.loss, bench.dongle.burst_s = 0.05, 0.016
    stretch = measure.listen(bench.driver, 3.0, bench.clock)
    assert stretch.rate_hz == pytest.approx(250 * (1 + clock_error), rel=0.002)
    assert stretch.loss == pytest.approx(0.05, abs=0.025)


def flat_fz(bench):
    convert = bench.board._convert
    bench.board._convert = lambda channel, value: convert(channel, value) * bool(channel)


@pytest.mark.parametrize(
    ("spoil", "what", "verdict", "words"),
    [
        (lambda b: vars(b.dongle).update(loss=0.04), "Loss", "warn", "nearer to the dongle"),
        (lambda b: vars(b.dongle).update(loss=0.2), "Loss", "FAIL", "nearer to the dongle"),
        (lambda b: vars(b.dongle).update(burst_s=0.3), "Delay", "FAIL", "latency timer"),
        (lambda b: vars(b.board).update(clock_error=0.06), "Sample rate", "FAIL", "265.0 Hz"),
        (lambda b: vars(b.port).update(warnings=("Slow.",)), "Amplifier", "warn", "Slow."),
        (flat_fz, "Self-test", "FAIL", "0.00 mV on Fz"),
        (lambda b: None, "Electrode Cz", "FAIL", "add gel"),
        (lambda b: None, "Electrode C4", "FAIL", "Open."),
        (lambda b: None, "Electrode C3", "ok", "kohm"),
        (flat_fz, "Electrode Fz", "warn", "look for a short"),
    ],
)
def test_what_the_doctor_says_of_an_amplifier(spoil, what, verdict, words):
    bench = cyton()
    spoil(bench)
    finding = {f.what: f for f in examine(bench.driver, Config(), bench.clock)}[what]
    assert (finding.severity, words in finding.text) == (verdict, True), finding


def test_hum_and_drift_are_not_taken_for_the_tone():
    places = np.arange(160)
    wave = 250 * np.sin(2 * np.pi * 60 * places / 250) + 3.0 * places + 50_000
    assert measure._tone_uv(measure.Measurement(wave[:, None], places, 250, 0), 0, 250) < 0.01

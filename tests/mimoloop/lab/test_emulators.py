"""The emulators misbehave as the hardware does, seen through the vendors' libraries without our drivers."""

import time
from contextlib import contextmanager

import numpy as np
import pytest

from airlink.radio import libraries
from mimoloop.running.wiring.radios import emulated_uri
from sim_backend.emulator.soapy_build import load_module

RATE_HZ = 1_920_000
TONE = np.exp(2j * np.pi * np.arange(4096) / 16)


@contextmanager
def pluto(port, kind="Pluto"):
    sdr = getattr(libraries.load_adi(), kind)(f"ip:127.0.0.1:{port}")
    try:
        sdr.sample_rate, sdr.rx_lo, sdr.tx_lo = RATE_HZ, 2_440_000_000, 2_440_000_000
        sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0, sdr.tx_hardwaregain_chan0 = "manual", 30, -40
        sdr.tx_cyclic_buffer, sdr.rx_buffer_size = True, 4096
        yield sdr
    finally:
        sdr.tx_destroy_buffer()
        sdr.rx_destroy_buffer()


def level_db(sdr, fresh=True):
    if fresh:
        sdr.rx_destroy_buffer()
    return 10 * np.log10(np.var(sdr.rx()) / 2048**2)


def test_a_pluto_is_stale_cyclic_twelve_bit_and_off_frequency(emulate):
    air = emulate("pluto-2x2", {"users.0.channel": {"model": "sinusoids", "speed_kmh": 0}})
    with pluto(air.ports[0], "ad9361") as sender, pluto(air.ports[1]) as receiver:

        def send(amplitude):
            sender.tx_destroy_buffer()
            sender.tx([amplitude * TONE, 0 * TONE])

        sender.tx_hardwaregain_chan1 = -89
        noise_db = level_db(receiver)
        time.sleep(0.02)
        send(2**13)
        time.sleep(0.02)
        stale_db = [level_db(receiver, fresh=False) for _ in range(3)]
        assert stale_db == pytest.approx([noise_db] * 3, abs=0.5)
        assert receiver.ctx.find_device("cf-ad9361-lpc").reg_read(0x80000088) == 4
        loud_db = level_db(receiver)
        assert (noise_db, loud_db > noise_db + 15) == (pytest.approx(-55, abs=0.5), True)

        samples = receiver.rx()
        offset_hz = np.angle(np.vdot(samples[:-16], samples[16:])) / 16 / (2 * np.pi) * RATE_HZ
        assert offset_hz == pytest.approx(-air.radios[1].error * 2.44e9, abs=300)
        assert np.array_equal(samples, np.round(samples))
        receiver.rx_hardwaregain_chan0, sender.tx_hardwaregain_chan0 = 40, -44
        assert level_db(receiver) == pytest.approx(loud_db + 6, abs=0.5)
        receiver.rx_hardwaregain_chan0 = 71
        level_db(receiver)
        assert np.abs(receiver.rx().real).max() == 2048
        receiver.rx_hardwaregain_chan0 = 30
        send(0.9)
        assert level_db(receiver) == pytest.approx(noise_db, abs=0.5)

        before = air.radios[0].phases.copy()
        sender.tx_lo = 2_440_000_000
        assert not np.allclose(air.radios[0].phases, before)
        with pytest.raises(OSError, match="Invalid argument"):
            sender.tx_lo = 5_800_000_000


def test_the_soapy_module_keeps_uhds_rules(emulate):
    air, soapy = emulate("usrp-b210-2x2"), libraries.load_soapy()
    load_module()
    device, rx, tx = (
        soapy.Device(emulated_uri(air.config, "base-station", air.ports)),
        soapy.SOAPY_SDR_RX,
        soapy.SOAPY_SDR_TX,
    )
    device.setSampleRate(rx, 0, float(RATE_HZ))
    assert device.getSampleRate(rx, 0) == 32e6 / 17
    receiver, buffers = (
        device.setupStream(rx, soapy.SOAPY_SDR_CF32, [0, 1]),
        list(np.zeros((2, 5000), np.complex64)),
    )
    with pytest.raises(RuntimeError, match="2 TX with 1 RX"):
        device.setupStream(tx, soapy.SOAPY_SDR_CF32, [0])
    with pytest.raises(RuntimeError, match="without a time"):
        device.activateStream(receiver, 0, 0, 5000)
    timed = soapy.SOAPY_SDR_HAS_TIME | soapy.SOAPY_SDR_END_BURST
    device.activateStream(receiver, timed, device.getHardwareTime() - 1, 5000)
    assert device.readStream(receiver, buffers, 5000).ret == soapy.SOAPY_SDR_STREAM_ERROR
    device.activateStream(receiver, timed, device.getHardwareTime() + 10**8, 5000)
    # The second channel's error comes first.
    assert [device.readStream(receiver, buffers, 5000, timeoutUs=10**6).ret for _ in range(4)] == [
        soapy.SOAPY_SDR_STREAM_ERROR,
        2040,
        2040,
        920,
    ]

    sender = device.setupStream(tx, soapy.SOAPY_SDR_CF32, [0, 1])
    for ahead_ns, status in ((-1, soapy.SOAPY_SDR_TIME_ERROR), (10**8, 0)):
        assert device.writeStream(sender, buffers, 100, timed, device.getHardwareTime() + ahead_ns).ret == 100
        assert [device.readStreamStatus(sender, 0).ret for _ in "01"] == [status] * 2
    device.close()

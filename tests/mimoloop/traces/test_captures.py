import csiread
import numpy as np
import pytest

import mimoloop
from airlink.arrays import complex_normal
from mimoloop.data.traces.formats import open_file
from mimoloop.data.traces.hints import Hints
from tests.mimoloop.traces import capture_files as files
from tests.mimoloop.traces import savers
from tests.mimoloop.traces.capture_files import (
    ESPRESSIF_HEADER,
    FIRST,
    SECOND,
    TOOL_HEADER,
    WIFI6_HEADER,
    esp32_line,
    int16_words,
    multipath,
    nexmon_packet,
    on_grid,
    pcap,
)
from tests.mimoloop.traces.reading_checks import (
    SHARED,
    assert_same_channel,
    hold_db,
    needs_shared,
    read,
    refusal,
)

LEGACY, HT20, HT40 = np.r_[-26:0, 1:27], np.r_[-28:0, 1:29], np.r_[-58:-1, 2:59]
MICROSECONDS = 2000 * np.arange(40)


@pytest.fixture
def write(tmp_path):
    def written(content):
        (tmp_path / "capture").write_bytes(
            content if isinstance(content, bytes) else "\n".join(content).encode()
        )
        return tmp_path / "capture"

    return written


def channel(rng, tones, *links):
    return np.round(60 * multipath(rng, 40, tones, *links))


def opened(path, **hints):
    contents = open_file(path, Hints(**hints))
    return contents, next(iter(contents.variables.values())).load()


def nexmon_payloads(csi, tones=HT20, size=64, **fields):
    return [nexmon_packet(int16_words(frame), **fields) for frame in on_grid(csi, tones, size)]


def two_senders(kind, rng):
    """A capture with 40 packets from FIRST and 35 from SECOND, and the channel of each."""
    tones = {"nexmon": HT20, "esp32": LEGACY, "picoscenes": HT20}[kind]
    channels = {FIRST: channel(rng, tones), SECOND: channel(rng, tones)[:35]}
    sent = sorted(
        (2000 * index, sender, index) for sender in channels for index in range(len(channels[sender]))
    )
    packets = [(time, sender, channels[sender][index]) for time, sender, index in sent]
    if kind == "nexmon":
        payloads = [nexmon_payloads(csi[None], sender=sender)[0] for _, sender, csi in packets]
        return pcap(payloads, [time for time, *_ in packets]), channels
    if kind == "esp32":
        lines = [
            esp32_line(ESPRESSIF_HEADER, on_grid(csi, tones, 64), time, mac) for time, mac, csi in packets
        ]
        return "\n".join(lines).encode(), channels
    frames = [
        files.picoscenes_frame(files.AX200, csi[:, None, None], time, mac) for time, mac, csi in packets
    ]
    return b"".join(frames), channels


@pytest.mark.parametrize("mark", [b"\x00", b"\xff"])
@pytest.mark.parametrize("order", "<>")
def test_an_atheros_capture_may_start_with_a_byte_order_mark(mark, order, rng, write):
    csi = channel(rng, HT20, 2, 1)
    path = write(mark + savers.atheros_capture(csi, MICROSECONDS, order))
    assert_same_channel(read(path, dtype="complex64").samples, csi)
    assert "leave out --sender" in refusal(path, sender=FIRST)


@pytest.mark.parametrize("kind", ["nexmon", "esp32", "picoscenes"])
def test_one_sender_is_read_and_the_others_are_named(kind, rng, write):
    content, channels = two_senders(kind, rng)
    path = write(content)
    trace = read(path, dtype="complex64")
    assert_same_channel(trace.samples, channels[FIRST])
    assert trace.rate_hz == pytest.approx(500)
    (guess,) = opened(path)[0].guesses
    assert f"{SECOND} (35 packets); choose with --sender" in guess
    for spelling in ("02-1A-2B-3C-4D-F2", "021a.2b3c.4df2", "4D:F2", "02:1a:2b:3c:4d:f"):
        assert_same_channel(read(path, sender=spelling).samples, channels[SECOND])
    assert opened(path, sender="f2")[0].guesses == []
    assert "give more of the address" in refusal(path, sender="02:1a")
    assert f"choose from {FIRST} (40 packets), {SECOND}" in refusal(path, sender="aa")


@pytest.mark.parametrize("kind", ["nexmon", "esp32", "picoscenes"])
def test_a_damaged_capture_is_read_in_part_or_refused_in_one_line(kind, rng, write):
    whole = two_senders(kind, rng)[0]
    contents, csi = opened(write(whole[:-50]))
    assert len(csi) == 39
    assert "Left out" in contents.notes[0]
    for place in rng.integers(0, 500, 25):
        try:
            is_clear = 32 <= len(read(write(whole[:place] + rng.bytes(3) + whole[place + 3 :])).samples) <= 80
        except mimoloop.ConfigError as error:
            is_clear = "\n" not in str(error)
        assert is_clear


@pytest.mark.parametrize("options", [{}, {"order": ">"}, {"nanoseconds": True}, {"link_type": 113}])
def test_nexmon_tones_come_in_frequency_order_from_any_pcap(options, rng, write):
    csi = channel(rng, HT40)
    trace = read(
        write(pcap([b"other traffic", *nexmon_payloads(csi, HT40, 128)], [0, *MICROSECONDS], **options))
    )
    assert_same_channel(trace.samples, csi)
    assert (trace.tone_positions.tolist(), trace.rate_hz) == (HT40.tolist(), pytest.approx(500))


@pytest.mark.parametrize(("chip", "name", "bits"), [(3, "4358", (9, 5)), (106, "4366c0", (12, 6))])
def test_nexmon_floating_point_agrees_with_csiread(chip, name, bits, rng, write):
    mantissas, exponents = on_grid(channel(rng, HT20), HT20, 64), rng.integers(-2, 1, (40, 64))
    words = [files.float_words(*frame, *bits) for frame in zip(mantissas, exponents, strict=True)]
    path = write(pcap([nexmon_packet(frame, chip=chip) for frame in words], MICROSECONDS))
    csi = opened(path)[1][:, :, 0, 0]
    np.testing.assert_array_equal(csi, (mantissas * 2.0**exponents)[:, HT20])
    reference = csiread.NexmonPull46(str(path), name, 20, if_report=False)
    reference._autoscale = 1
    reference.read()
    assert_same_channel(reference.csi[0, HT20], csi[0])


@pytest.mark.parametrize(("numbered", "shift"), [(True, 0), (True, 8), (False, 0)])
def test_nexmon_packets_of_each_core_and_stream_make_one_snapshot(numbered, shift, rng, write):
    csi = channel(rng, HT20, 3, 2)
    sent = [index for index in np.ndindex(40, 3, 2) if index != (7, 1, 0)]
    payloads = [
        nexmon_payloads(
            csi[[frame], :, core, stream], sequence=frame // 2 * numbered, link=(core | stream << 3) << shift
        )[0]
        for frame, core, stream in sent
    ]
    trace = read(write(pcap(payloads, [2000 * frame + 9 * core for frame, core, _ in sent])))
    csi[7, :, 1, 0] = np.nan
    assert_same_channel(trace.samples, csi)
    assert trace.rate_hz == pytest.approx(500)


def test_nexmon_frames_of_another_bandwidth_are_left_out(rng, write):
    csi, lower = channel(rng, HT40), HT40 < 0
    narrow = csi * lower + np.round(complex_normal(rng, *csi.shape)) * ~lower
    payloads = nexmon_payloads(csi, HT40, 128) + nexmon_payloads(narrow[:5], HT40, 128)
    contents, values = opened(write(pcap(payloads + nexmon_payloads(channel(rng, HT20)[:3]), range(48))))
    assert_same_channel(values, csi)
    assert contents.notes[1:] == [
        "Left out 3 packets with another channel, bandwidth or format.",
        "Left out 5 narrower frames.",
    ]
    contents, values = opened(write(pcap(nexmon_payloads(narrow, HT40, 128), MICROSECONDS)))
    assert_same_channel(values, csi[:, lower])
    assert contents.tone_positions.tolist() == HT40[lower].tolist()


def test_nexmon_legacy_frames_lose_the_guard_tones_of_each_subchannel(rng, write):
    csi = channel(rng, tones := np.r_[LEGACY - 32, LEGACY + 32])
    grid = np.round(complex_normal(rng, 40, 128))
    grid[:, tones] = csi
    contents, values = opened(
        write(pcap([nexmon_packet(int16_words(frame)) for frame in grid], MICROSECONDS))
    )
    assert_same_channel(values, csi)
    assert contents.tone_positions.tolist() == tones.tolist()


def test_a_pcap_that_cannot_be_read_says_why(rng, write):
    assert "tcpdump -i wlan0" in refusal(write(pcap([b"other traffic"], [0])))
    assert "unknown chip (0x03ea)" in refusal(
        write(pcap(nexmon_payloads(channel(rng, HT20), chip=1002), range(40)))
    )


@pytest.mark.parametrize(
    "header", [TOOL_HEADER, ESPRESSIF_HEADER, WIFI6_HEADER], ids=["tool", "esp-csi", "c6"]
)
@pytest.mark.parametrize(
    ("encoding", "newline", "has_header"),
    [
        ("utf-8", "\n", False),
        ("utf-8-sig", "\r\n", True),
        ("utf-16", "\r\n", True),
        ("utf-16-be", "\r", False),
    ],
)
def test_esp32_lines_are_found_in_any_log(header, encoding, newline, has_header, rng, write):
    grid = on_grid(csi := channel(rng, LEGACY), LEGACY, 64)
    grid[:, :2] = np.round(30 * complex_normal(rng, 40, 2))
    # The printed clock turns negative in the middle.
    times = (2**31 - 30_000 + MICROSECONDS).tolist()
    lines = [esp32_line(header, values, time, first_word=1) for values, time in zip(grid, times, strict=True)]
    lines[10] = f"{lines[10][:150]}{lines[10]}"
    lines[20:20] = ["\x1b[0;32mI (912) wifi: état: run\x1b[0m", ""]
    boot = ["I (27) boot: ESP-IDF v4.3 2nd stage bootloader"] * 200
    trace = read(write(newline.join([header] * has_header + boot + lines).encode(encoding)))
    assert_same_channel(trace.samples, csi[:, LEGACY != 1])
    assert (trace.tone_positions.tolist(), trace.rate_hz) == (
        LEGACY[LEGACY != 1].tolist(),
        pytest.approx(500),
    )
    assert "Left out 1 broken line." in trace.notes


def test_esp32_gives_the_legacy_field_or_the_high_throughput_one(rng, write):
    legacy, wide = channel(rng, LEGACY), channel(rng, HT40)
    # With a secondary channel, the legacy field is in frequency order already.
    fields = np.c_[on_grid(legacy, LEGACY + 32, 64), on_grid(wide, HT40, 128)]
    path = write(
        esp32_line(
            ESPRESSIF_HEADER, values[: 192 if index else 64], 2000 * index, secondary_channel=2, bandwidth=1
        )
        for index, values in enumerate(fields)
    )
    assert_same_channel(read(path).samples, legacy)
    assert any("39 packets, give --variable htltf" in note for note in read(path).notes)
    trace = read(path, variable="htltf")
    assert_same_channel(trace.samples, wide[1:])
    assert trace.tone_positions.tolist() == HT40.tolist()


@pytest.mark.parametrize(("size", "shift"), [(64, 32), (57, 0), (57, 28)])
def test_esp32_null_tones_tell_the_order(size, shift, rng, write):
    csi = channel(rng, HT20)
    trace = read(write(esp32_line(WIFI6_HEADER, values, 0) for values in on_grid(csi, HT20 + shift, size)))
    assert_same_channel(trace.samples, csi)
    assert trace.tone_positions.tolist() == HT20.tolist()


def test_esp32_bytes_printed_without_sign_are_read_and_amplitudes_refused(rng, write):
    grid = on_grid(csi := channel(rng, LEGACY), LEGACY, 64)
    path = write(esp32_line(TOOL_HEADER, values, 0, unsigned=True, len=384) for values in grid)
    assert_same_channel(read(path).samples, csi[:, LEGACY != 1])
    assert "amplitudes" in refusal(
        write(esp32_line(TOOL_HEADER, abs(values) * (1 + 1j), 0) for values in grid)
    )
    assert "amplitudes" in refusal(
        write(esp32_line(TOOL_HEADER, abs(values[:32]), 0, len=128) for values in grid)
    )


@pytest.mark.parametrize("version", [1, 2, 3, 4])
@pytest.mark.parametrize(("device", "tones"), [(files.QCA9300, 56), (files.IWL5300, 30)])
def test_picoscenes_agrees_with_csiread(device, tones, version, rng, write):
    csi = channel(rng, np.arange(tones), 3, 2)[:4]
    path = write(b"".join(files.picoscenes_frame(device, frame, 0, version=version) for frame in csi))
    reference = csiread.Picoscenes(str(path), {"CSI": (tones, 3, 2)}, if_report=False)
    reference.read()
    contents, values = opened(path)
    np.testing.assert_array_equal(values, csi)
    np.testing.assert_array_equal(reference.raw["CSI"]["CSI"], csi)
    np.testing.assert_array_equal(reference.raw["CSI"]["SubcarrierIndex"][0], contents.tone_positions)
    assert bytes(reference.raw["StandardHeader"]["Addr2"][0]).hex(":") in contents.notes[0]


@pytest.mark.parametrize("device", [files.AX200, files.USRP])
def test_picoscenes_frames_of_newer_devices_are_read_unless_the_version_is_unknown(device, rng, write):
    csi = channel(rng, HT20, 2, 2)
    frames = [files.picoscenes_frame(device, frame, 0) for frame in [*csi, csi[0, :, :, :1]]]
    np.testing.assert_array_equal(opened(write(b"".join(frames)))[1], csi)
    assert "PicoScenes toolbox" in refusal(write(files.picoscenes_frame(device, csi[0], 0, version=9)))


@needs_shared
@pytest.mark.parametrize(
    ("name", "mark", "expected_db", "aligned_db"),
    [
        ("esp32.csv", b"", 3.1, -15.3),
        ("nexmon_43455c0.pcap", b"", 3.0, None),
        ("ath_csi_1.dat", b"\xff", 2.8, -24.0),
    ],
)
def test_the_measured_captures_get_their_scores(name, mark, expected_db, aligned_db, write):
    path = write(mark + (SHARED / "channels" / name).read_bytes())
    validation = mimoloop.predict(path, predictors="hold", horizons=[1])
    assert (hold_db(validation.results), validation.coherent) == (pytest.approx(expected_db, abs=0.1), False)
    if aligned_db:
        assert hold_db(validation.aligned.results) == pytest.approx(aligned_db, abs=0.3)


@pytest.mark.parametrize("delimiter", ";\t")
def test_an_esp32_log_may_have_been_through_a_spreadsheet(delimiter, rng, write):
    grid = np.round(20 * (rng.normal(size=(40, 64)) + 1j * rng.normal(size=(40, 64))))
    path = write(esp32_line(TOOL_HEADER, values, 0) for values in grid)
    clean = read(path).samples
    path.write_text(path.read_text().replace(",", delimiter))
    np.testing.assert_array_equal(read(path).samples, clean)

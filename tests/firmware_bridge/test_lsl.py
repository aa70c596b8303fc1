"""Against real outlets, with discovery and data confined to loopback."""

import os
import threading

import numpy as np
import pytest

from edge_sdk import Alarm, read_recording
from firmware_bridge import Gap, open_source
from made_up import noise, times_of, wait_for


@pytest.fixture(scope="module")
def pylsl(tmp_path_factory):
    config = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    config.write_text(
        "[ports]\nIPv6 = disable\n"
        "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
        "MachineAddresses = {127.0.0.1}\n"
        f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = test{os.getpid()}\n[log]\nlevel = -3\n"
    )
    os.environ["LSLAPICFG"] = str(config)
    import pylsl

    return pylsl


def outlet_of(pylsl, name, labels, unit):
    info = pylsl.StreamInfo(name, "EEG", len(labels), 256, "double64", name)
    info.set_channel_labels(list(labels))
    info.set_channel_units(unit)
    return pylsl.StreamOutlet(info)


def test_an_outlet_in_volts_gives_the_files_alarm(cli, pylsl, chb01_bundle, seizure_excerpt):
    recording = read_recording(seizure_excerpt)
    expected = times_of("alarm", cli("run", chb01_bundle, seizure_excerpt)[1])
    outlet = outlet_of(pylsl, "excerpt", recording.channels, "volts")

    def send():
        outlet.wait_for_consumers(60)
        for second in range(41):  # in bursts, with the clock set back an hour half-way
            samples = recording.read(second, second + 1).T.astype(float) * 1e-6
            outlet.push_chunk(samples.tolist(), 9000 + second - 3600 * (second > 3))

    sender = threading.Thread(target=send)
    sender.start()
    status, out, _ = cli("run", chb01_bundle, "lsl:excerpt?timeout=30", "--seconds", 41)
    sender.join()
    assert status == 0 and times_of("alarm", out) == expected != []
    assert times_of("decision", out) == list(range(4, 42))


def test_other_signals_are_dropped_and_silence_times_out(pylsl):
    outlet = outlet_of(pylsl, "quiet", ["Cz", "ECG"], "mV")
    with open_source("lsl:quiet?timeout=1") as source:
        outlet.push_chunk(noise(1, 2).T.tolist())
        chunks = (chunk for chunk in source if not isinstance(chunk, Gap) or chunk.samples)
        first = next(chunks)
        assert source.channels == ("Cz",)
        np.testing.assert_allclose(first[0], 1000 * noise(1, 2)[0, : first.shape[1]], rtol=1e-6)
        assert next(c for c in chunks if isinstance(c, Gap)).reason == "timeout"


def test_alarms_are_published_as_markers(pylsl):
    from firmware_bridge._sources import MarkerOutlet

    markers = MarkerOutlet("alarms")
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "alarms", timeout=30)[0])
    inlet.open_stream(30)
    markers.notify(Alarm(3, 0.9))
    assert wait_for(lambda: inlet.pull_sample(0.1)[0]) == ["alarm"]


@pytest.mark.parametrize(
    ("lateness", "silence", "missing"),
    [(3600, 0.01, 0), (-3600, 1, 0), (2, 2.1, 200), (3600, 1, 100)],
)
def test_a_clock_jump_is_no_loss(pylsl, lateness, silence, missing):
    from firmware_bridge._sources.lsl import missing_samples

    assert missing_samples(lateness, silence, 100) == missing


def test_an_absent_stream(refused, pylsl, bundle):
    assert "No LSL stream named 'nobody'" in refused("run", bundle, "lsl:nobody?wait=0.1")

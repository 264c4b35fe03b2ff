import numpy as np
import pytest

import ecapviz as ev
from ecapviz.hardware import amplifier
from ecapviz.models import nerve
from ecapviz.models.presets import PRESETS
from ecapviz.recording import FRAMES, within

QUIET = {"amplifier.noise": 0, "amplifier.hum": 0, "acquisition.resolution": 0}


def true_size(name, changes, frame="signal"):
    return np.ptp(ev.simulate(ev.preset(name, changes), frames=[frame]).truth.responses[frame])


@pytest.mark.parametrize("name", PRESETS)
def test_every_frame_is_its_truth_plus_noise(name):
    recording = ev.simulate(ev.preset(name, QUIET), frames=FRAMES)
    for frame, volts in recording.frames.items():
        parts = recording.truth.responses[frame] + recording.truth.artifacts[frame]
        assert volts == pytest.approx(parts, abs=1e-12)
    assert not recording.truth.responses["blank"].any()
    assert not recording.truth.responses["subthreshold"].any()


def test_noise_is_seeded_by_frame_and_averages_down():
    setup = ev.preset("cochlear", {"acquisition.duration": 20e-3})
    one, other = ev.simulate(setup, 3), ev.simulate(setup, 3, ["blank"])
    assert np.array_equal(one.frames["blank"], other.frames["blank"])
    assert not np.array_equal(one.frames["blank"], ev.simulate(setup, 4).frames["blank"])
    noise = one.frames["blank"] - one.truth.artifacts["blank"]
    assert noise.std() == pytest.approx(35e-6 / np.sqrt(50), rel=0.06)
    assert one.sweeps["blank"] / 2e-6 == pytest.approx(np.rint(one.sweeps["blank"] / 2e-6))


def test_the_filters_follow_their_step_response():
    amp = ev.preset("nerve", {"amplifier.high_pass": 100, "amplifier.low_pass": 5e3}).amplifier
    time, (high, low) = np.arange(1, 2001) * 2e-6, 2 * np.pi * np.array([100, 5e3])
    expected = low / (low - high) * (np.exp(-high * time) - np.exp(-low * time))
    assert amplifier.passband(amp, np.ones(2000), 2e-6) == pytest.approx(expected, abs=1e-4)


def test_finite_rejection_lets_the_common_mode_through():
    def size(rejection):
        setup = ev.preset(
            "bath-c", QUIET | {"amplifier.mismatch": 0, "amplifier.rejection": rejection}
        )
        return np.ptp(ev.simulate(setup).frames["signal"])

    assert size(10) / size(100) == pytest.approx(10, rel=0.05)
    assert size(1e12) < 1e-6


def test_hum_is_at_the_mains_frequency_and_grows_with_the_ground_impedance():
    def sweep(scale):
        changes = {"amplifier.hum": 1e-7, "ground.impedance_scale": scale, "acquisition.before": 0}
        setup = ev.preset("bath-c", QUIET | changes | {"acquisition.duration": 0.1})
        return ev.simulate(setup, frames=["blank"]).sweeps["blank"][0]

    assert np.argmax(np.abs(np.fft.rfft(sweep(1)))) == 5
    assert sweep(10).std() / sweep(1).std() > 8


def test_a_clipping_mark_survives_averaging():
    rails = 1.02 * np.abs(ev.simulate(ev.preset("nerve", QUIET)).frames["ac"]).max()
    recording = ev.simulate(ev.preset("nerve", {"amplifier.rails": rails, "amplifier.noise": 1e-4}))
    marked = recording.clipped["ac"]
    assert marked.any()
    assert np.abs(recording.frames["ac"][marked]).max() < rails
    assert np.array_equal(marked, (np.abs(recording.sweeps["ac"]) >= rails).any(axis=0))


def test_an_overload_recovers_unevenly():
    def left(asymmetry):
        setup = ev.preset("bath-a", QUIET | {"amplifier.recovery_asymmetry": asymmetry})
        frames = ev.simulate(setup, frames=["ac", "ca"]).frames
        return np.abs(frames["ac"] + frames["ca"]).max()

    assert left(0) < 1e-12
    assert left(0.5) > 1e-4


def test_blanking_hides_the_spike_and_leaves_a_transient():
    recording = ev.simulate(ev.preset("cochlear", QUIET))
    assert np.abs(recording.frames["ac"][within(recording.time, (0, 120e-6))]).max() < 1e-12
    late = recording.time > 200e-6
    expected = -900e-6 * np.exp(-(recording.time[late] - 125e-6) / 700e-6)
    assert recording.frames["blank"][late] == pytest.approx(expected, abs=15e-6)


SYMMETRIC = {
    "stimulator.imbalance": 0,
    "electrodes.rectification": 0,
    "amplifier.blanking_growth": 0,
}


@pytest.mark.parametrize("cause", [None, *SYMMETRIC])
def test_the_conventional_weights_fail_only_for_a_physical_cause(cause):
    changes = {key: value for key, value in SYMMETRIC.items() if key != cause}
    recording = ev.simulate(ev.preset("nerve", QUIET | changes))
    artifacts = recording.truth.artifacts
    left = np.abs((artifacts["ac"] + artifacts["ca"]) / 2 - artifacts["blank"]).max()
    assert left > 20e-6 if cause else left < 1e-9


@pytest.mark.parametrize("name", ["nerve", "cochlear", "median-nerve", "earthworm"])
def test_the_response_has_a_threshold_grows_and_saturates(name):
    threshold = nerve.threshold(ev.preset(name))
    sizes = [true_size(name, {"stimulus.level": k * threshold}) for k in (0.99, 1.3, 2, 4.1, 6)]
    assert 0 == sizes[0] < sizes[1] < sizes[2] < sizes[3] == pytest.approx(sizes[4])


def test_the_nerve_is_refractory_and_tells_the_polarities_apart():
    def second(interval):
        setup = ev.preset("median-nerve", {"protocol.interval": interval})
        responses = ev.simulate(setup).truth.responses
        return np.ptp(responses["double"] - responses["signal"]) / np.ptp(responses["signal"])

    assert second(0.4e-3) < 1e-9
    assert second(4e-3) > 0.9
    assert true_size("nerve", {}, "ac") < 0.95 * true_size("nerve", {}, "ca")


def test_the_presets_have_the_published_responses():
    cochlear = ev.measure(ev.cancel(ev.simulate(ev.preset("cochlear")), "galt+gb"))
    assert 200e-6 < cochlear.n1_latency < 400e-6
    assert 500e-6 < cochlear.p2_latency < 700e-6
    assert true_size("median-nerve", {}) == pytest.approx(20e-6, rel=0.05)
    assert true_size("earthworm", {}) == pytest.approx(60e-6, rel=0.05)


@pytest.mark.parametrize(
    ("key", "low", "high"),
    [
        ("ground.position", 0.015, 0.04),
        ("amplifier.mismatch", 0, 1),
        ("stimulus.level", 5e-4, 9e-4),
    ],
)
def test_each_hardware_slider_shows_in_the_default_preset(key, low, high):
    small, large = (
        np.ptp(ev.simulate(ev.preset("nerve", {key: v})).frames["ca"]) for v in (low, high)
    )
    assert large > 1.5 * small

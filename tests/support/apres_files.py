"""ApRES files, written from the format alone, without polxr."""

import numpy as np

LIGHT = 299_792_458.0
SETTINGS = {
    "Time stamp": "2022-01-05 10:20:30",
    "SW_Issue": "104.0",
    "Average": 0,
    "Attenuator1": "20,10.5,5,0",
    "AFGain": "-14,-4,6,6",
    "TxAnt": "1,0,0,0,0,0,0,0",
    "RxAnt": "1,0,0,0,0,0,0,0",
    "Reg01": '"000C0820"',
    "Reg0B": '"6666666633333333"',
    "Reg0C": '"000053E3000053E3"',
    "Reg0D": '"186A186A"',
    "SamplingFreqMode": 0,
    "StartFreq": 200_000_000,
    "StopFreq": 400_000_000,
    "FreqStepUp": 5000,
    "TStepUp": "2.50000e-05",
}


def framed(lines, samples):
    text = "\r\n".join(["", "*** Burst Header ***", *lines, "*** End Header ***", ""])
    return text.encode("ascii") + samples.tobytes()


def burst(counts, stored="<u2", **changes):
    """A burst of (subburst, ..., attenuator, sample) counts. A setting of None is left out."""
    sizes = {
        "NSubBursts": counts.shape[0],
        "nAttenuators": counts.shape[-2],
        "N_ADC_SAMPLES": counts.shape[-1],
    }
    settings = SETTINGS | sizes | changes
    lines = [f"{key}={value}" for key, value in settings.items() if value is not None]
    return framed([*lines, ""], counts.astype(stored))


def older_burst(counts, average=0):
    """As the firmware before late 2014 wrote it."""
    lines = [
        f"Samples:{counts.shape[-1]}",
        f"SubBursts in burst:{counts.shape[0]}",
        "Time stamp: 2013-12-22 03:25:59",
        f"Average: {average}",
        f"nAttenuators: {counts.shape[1]}",
        "Attenuator 1:   5.0  7.0  0.0  0.0",
        "Attenuator 2:   6.0 -4.0  0.0  0.0",
        "Tx Antenna select:    1   0   0   0   0   0   0   0",
        "Rx Antenna select:    1   0   0   0   0   0   0   0",
    ]
    return framed(lines, counts.astype("<u2"))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(20_000, 45_000, shape)


def chirp(distance, echo, *, samples=40_001, rate=40e3, permittivity=3.18):
    """The counts for one target, as the radar sweeps from 200 to 400 MHz in a second.

    The mixer gives the phase that is being sent less the phase that is received. That was sent a
    delay earlier, and the target has added the phase of `echo`.
    """
    seconds, delay = np.arange(samples) / rate, 2 * distance * np.sqrt(permittivity) / LIGHT

    def sent(t):
        return 2 * np.pi * (200e6 * t + 200e6 * t**2 / 2)

    received = sent(seconds - delay) + np.angle(echo)
    return np.rint(33_200 + abs(echo) * np.cos(sent(seconds) - received))

"""The test tones of an AD9361 board's DACs, after cf_axi_dds_buffer_stream.c of Analog Devices' kernel."""

import numpy as np

from sim_backend.emulator.front_end import FrontEnd

# Two for I and two for Q.
TONES_A_CHANNEL = 4
_PERIOD_SAMPLES = 16


class ToneGenerators:
    """The DDS of each transmit channel, which feeds the DAC whenever it is selected and no buffer is open.

    Attributes:
        scales: (channels, `TONES_A_CHANNEL`), as shares of full scale.
    """

    def __init__(self, radio: FrontEnd) -> None:
        self.scales = np.zeros((radio.channels, TONES_A_CHANNEL))
        self._radio = radio
        self._is_selected = self.is_on = False

    def select(self, is_selected: bool) -> None:
        """Switch the DAC to the tones or away. Closing a buffer selects them, whatever `raw` was set to."""
        self._is_selected = is_selected
        self.update()

    def update(self) -> None:
        """Put on the air what the scales now give."""
        radio = self._radio
        if self.is_on:
            radio.stop_sending()
        self.is_on = self._is_selected and bool(self.scales.any())
        if self.is_on:
            tone = np.exp(2j * np.pi * np.arange(_PERIOD_SAMPLES) / _PERIOD_SAMPLES)
            now = int(radio.position(radio.clock.now()))
            radio.emit(np.outer(self.scales.mean(axis=1), tone), now, is_cyclic=True, source="tone")

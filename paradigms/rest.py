"""Resting with open eyes (Höller 2018)."""

from bcirun import (
    Count,
    Instruct,
    Mark,
    Paradigm,
    ParadigmSettings,
    Run,
    Scene,
    Script,
    Seconds,
    Show,
    cross,
)


class RestSettings(ParadigmSettings):
    trials: Count = 1
    """Periods of fixation in a run."""
    duration: Seconds = 180.0
    """The seconds of fixation."""
    margin: Seconds = 10.0
    """The seconds of blank screen before and after."""


class Rest(Paradigm[RestSettings]):
    Settings = RestSettings
    demo = {"duration": 20, "margin": 2}

    def script(self, run: Run) -> Script:
        yield Instruct()
        yield Show(Scene(), self.settings.margin)
        for _ in range(self.settings.trials):
            yield Mark("cue/rest")
            yield Show(Scene(cross()), self.settings.duration)
            yield Mark("trial/end")
            yield Show(Scene(), self.settings.margin)

    def methods(self) -> str:
        return f"Participants rested for {self.settings.duration:g} s while fixating a cross."

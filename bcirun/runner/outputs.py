"""What a run drives besides the screen: trigger port, speaker, pointer and keyboard."""

from collections.abc import Callable, Iterable

from bcirun.core.errors import InputError
from bcirun.core.frames import Frame
from bcirun.core.rig import Rig
from bcirun.core.steps import Action, MovePointer, Play, TypeKey
from bcirun.devices.desktop import Desktop
from bcirun.devices.triggers import TriggerPort
from bcirun.stage.speaker import Speaker


class Outputs:
    """Under virtual time nothing is driven."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._port = TriggerPort(rig.triggers) if rig.triggers and not rig.virtual else None
        self._speaker: Speaker | None = None
        self._desktop: Desktop | None = None

    def prepare(self, actions: Iterable[Action], warn: Callable[[str], None]) -> None:
        """Open what a run's actions need."""
        self.silence()
        for action in () if self._rig.virtual else actions:
            if isinstance(action, MovePointer | TypeKey):
                self._desktop = self._desktop or Desktop()
                self._desktop.check(action)
            elif isinstance(action, Play):
                try:
                    self._speaker = Speaker(self._rig.sound, action)
                except InputError as error:
                    if action.essential and not self._rig.simulated:
                        raise
                    warn(f"{error.cause} The run is silent.")

    def code_on_the_wire(self, code: int) -> int:
        return self._rig.triggers.codes.get(code, code) if self._rig.triggers else code

    def flipped(self, frame: Frame, code: int | None) -> None:
        if self._port:
            self._port.flipped(frame.time, code)
        for action in frame.actions:
            if isinstance(action, Play) and self._speaker:
                self._speaker.play(action)
            elif isinstance(action, MovePointer | TypeKey) and self._desktop:
                self._desktop.do(action)

    def silence(self) -> None:
        if self._speaker:
            self._speaker.close()
            self._speaker = None

    def close(self) -> None:
        self.silence()
        if self._port:
            self._port.close()

"""The system's pointer and keyboard, for driving other applications."""

import os

from bcirun.core.errors import InputError
from bcirun.core.steps import MovePointer, TypeKey


class Desktop:
    def __init__(self) -> None:
        if os.environ.get("XDG_SESSION_TYPE") == "wayland":
            raise InputError(
                "A Wayland desktop does not let one program move the pointer or type for another.",
                'Log in to an X11 session, often called "on Xorg".',
            )
        try:
            import pyglet
            from pynput import keyboard, mouse

            monitor = pyglet.canvas.get_display().get_default_screen()
            self._mouse, self._keyboard = mouse.Controller(), keyboard.Controller()
        except Exception as error:  # each platform's backend raises its own kinds
            raise InputError(
                "Cannot reach the desktop's pointer and keyboard.", "Run this on a desktop."
            ) from error
        self._named_keys = keyboard.Key.__members__
        self._size_px = complex(monitor.width, monitor.height)
        self._owed_px = 0j  # less than a pixel, carried over so that slow movement is not lost

    def check(self, action: MovePointer | TypeKey) -> None:
        if (
            isinstance(action, TypeKey)
            and len(action.key) != 1
            and action.key not in self._named_keys
        ):
            raise InputError(
                f"There is no key '{action.key}'.",
                "Give one character, or a name such as space, enter or f5.",
            )

    def do(self, action: MovePointer | TypeKey) -> None:
        if isinstance(action, TypeKey):
            self._keyboard.tap(self._named_keys.get(action.key, action.key))
            return
        self._owed_px += complex(action.dx * self._size_px.real, -action.dy * self._size_px.imag)
        dx, dy = round(self._owed_px.real), round(self._owed_px.imag)
        if dx or dy:
            self._owed_px -= complex(dx, dy)
            self._mouse.move(dx, dy)

"""The defaults that a reader may assign to: prices, equations, draws, and Brian2's settings.

`costs` and each model register their names here. So a sweep can carry the values to its workers,
and notice a change, without knowing any price or model.
"""

import importlib
import pkgutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

#: The value that each default had when it was registered, by module and name.
INITIAL: dict[str, dict[str, Any]] = {}


def register(module: str, names: Iterable[str]) -> None:
    """Declare that readers may assign to these names of the module called `module`."""
    INITIAL[module] = {name: getattr(sys.modules[module], name) for name in names}


def current() -> dict[str, dict[str, Any]]:
    """Return the present value of each default, by module and name."""
    return {
        module: {name: getattr(sys.modules[module], name) for name in names}
        for module, names in INITIAL.items()
    }


@contextmanager
def assigned(values: Mapping[str, Mapping[str, Any]]) -> Iterator[None]:
    """Assign defaults within a ``with`` block. `values` has the form that `current` returns."""
    found = []
    try:
        for module_name, by_name in values.items():
            module = pkgutil.resolve_name(module_name)
            for name, value in by_name.items():
                found.append((module, name, getattr(module, name, value)))
                setattr(module, name, value)
        yield
    finally:
        for module, name, value in found:
            setattr(module, name, value)


class BrianSettings(NamedTuple):
    """What a script can set in Brian2 once for all its networks."""

    device: str
    device_module: str
    device_options: dict[str, Any]
    dt: float
    preferences: dict[str, Any]  # only those that differ from Brian2's own

    def apply(self) -> None:
        """Make them those of this process."""
        import brian2 as b2

        found = brian_settings()
        if found[:3] != self[:3]:
            importlib.import_module(self.device_module)  # which tells Brian2 of the device
            b2.set_device(self.device, **self.device_options)
        if found.dt != self.dt:
            b2.defaultclock.dt = self.dt * b2.second
        usual = _usual_preferences()
        b2.prefs.update({name: usual[name] for name in found.preferences} | self.preferences)


def brian_settings() -> BrianSettings:
    """Return the settings of Brian2."""
    import brian2 as b2  # `costs` imports this module, and needs no Brian2.

    device = b2.get_device()
    name = next((name for name, known in b2.all_devices.items() if known is device), "runtime")
    options = {"build_on_run": device.build_on_run, **device.build_options}
    usual = _usual_preferences()
    changed = {key: b2.prefs[key] for key, value in usual.items() if b2.prefs[key] != value}
    dt = float(device.defaultclock.dt_)
    return BrianSettings(name, type(device).__module__, options, dt, changed)


def _usual_preferences() -> dict[str, Any]:
    return {
        f"{category}.{name}": preference.default
        for category, (preferences, _) in sys.modules["brian2"].prefs.pref_register.items()
        for name, preference in preferences.items()
    }

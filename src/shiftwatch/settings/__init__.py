"""Settings for every command, from a TOML file and the environment. Importing this does not load numba."""

from shiftwatch.settings.root import Settings, load_settings

__all__ = ["Settings", "load_settings"]

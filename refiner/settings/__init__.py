"""From presets, files and overrides to a checked pipeline of parts."""

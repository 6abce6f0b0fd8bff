"""The presets and experiment grids that ship with the package."""

"""The JSON API and the editor, over one `Aligner`."""

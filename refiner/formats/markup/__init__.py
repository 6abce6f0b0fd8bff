"""Text with inline codes: HTML and XML lines, Markdown, and XLIFF and TMX documents."""

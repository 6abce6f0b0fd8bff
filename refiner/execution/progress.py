"""How a run tells its caller where it stands."""


class Progress:
    """Does nothing. The CLI draws a bar; a benchmark takes times."""

    def plan(self, passes: int, batches: int) -> None:
        """About this many more passes are coming, each over this many batches."""

    def start(self, label: str) -> None:
        """A pass, or a step between passes, begins."""

    def read(self, pairs: int) -> None:
        """So many more pairs have come in."""

    def advance(self, batches: int) -> None:
        """So many more batches of the current pass are done."""

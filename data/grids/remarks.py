"""What a reader tells the user about a grid, gathered as it goes."""

from dataclasses import dataclass, field


@dataclass
class GridRemarks:
    product: str = ""
    units: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    subsampled: bool = False
    """Whether some hours stand for all, so that a day is only an estimate."""

    def note(self, sentence: str) -> None:
        if sentence and sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str | None) -> None:
        if sentence and sentence not in self.warnings:
            self.warnings.append(sentence)

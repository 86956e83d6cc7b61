"""A DIMACS file that is to be explained."""

from cpshave.adapters.dimacs.file import File
from cpshave.explanation.subject import Place, Subject
from cpshave.model.model import Model


class FileSubject(Subject):
    def __init__(self, file: File, model: Model) -> None:
        super().__init__(model)
        self._file = file

    def place(self, origin: int) -> Place | None:
        lines = self._file.lines
        return Place(str(self._file.path), int(lines[origin])) if origin < len(lines) else None

"""The errors that cpshave raises. Infeasible and out of time are results, not errors."""


class Error(Exception):
    """The base of every error that cpshave raises on purpose."""


class InputError(Error, ValueError):
    """A file, model or argument is wrong. The message names the cause and the place."""


class UnsupportedError(InputError):
    """The input is valid, but uses something that this operation cannot handle."""


class LimitError(InputError):
    """The input, or what would be built from it, is past a stated limit."""


class WrongAnswerError(Error, RuntimeError):
    """A solution failed its check, or two solvers disagree."""

    @classmethod
    def because(cls, fault: str) -> "WrongAnswerError":
        return cls(f"{fault}; please report this")


class LibraryError(Error):
    """The library of kernels is missing or damaged, or cannot run here."""


def missing_extra(feature: str, extra: str) -> UnsupportedError:
    return UnsupportedError(
        f"{feature} needs the '{extra}' extra: run pip install \".[{extra}]\" in a cpshave checkout"
    )

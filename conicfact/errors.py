"""The exceptions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from conicfact.results.certificate import Certificate


class ConicFactError(Exception):
    """Base of every error that conicfact raises."""


class InputError(ConicFactError, ValueError):
    """An argument or a file cannot be used. The message names the cause and the place."""


class UndecidedError(ConicFactError):
    """Neither answer was proved. The message says why, and what to try."""


class NotInConeError(ConicFactError):
    """The matrix is proved to lie outside Z(m).

    Attributes
    ----------
    certificate : Certificate
        The proof.
    """

    def __init__(self, message: str, certificate: Certificate) -> None:
        super().__init__(message)
        self.certificate = certificate

    def __reduce__(self) -> tuple[Any, ...]:
        # The certificate must survive the trip back from a worker process.
        return type(self), (str(self), self.certificate)

"""What the results that can be saved have in common."""

from __future__ import annotations

import os

from conicfact.results.display import Displayed

VERIFY_SECONDS = 600.0


class Result(Displayed):
    """A result that prints itself, checks itself and can be saved."""

    def verify(self, *, time_limit: float | None = VERIFY_SECONDS) -> bool:
        """Recheck every claim from scratch, with no solver.

        Parameters
        ----------
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        bool

        Raises
        ------
        UndecidedError
            If the check cannot be finished in the time.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).verify()
        True
        """
        return not self._faults(time_limit)

    def _faults(self, time_limit: float | None) -> list[str]:
        """Name the claims that fail."""
        raise NotImplementedError

    def _claims(self) -> list[str]:
        """State what `verify` checks, leaving out every note on how it was found."""
        return self._content()[0][:1]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its matrix as JSON, atomically, for `conicfact.load`.

        Parameters
        ----------
        path : str or path-like
            The file to write. An ending that names another format, such as .npz, is refused.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).save("result.json")
        """
        from conicfact.results.saved import save

        save(self, path)

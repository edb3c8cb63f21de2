"""What the results that can be saved have in common."""

from __future__ import annotations

import os

from conicfact.results.display import Displayed

VERIFY_SECONDS = 600.0


class Result(Displayed):
    """A result that prints itself and can be saved."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its matrix as JSON, atomically, for `conicfact.load`.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        from conicfact.files.saved import save

        save(self, path)

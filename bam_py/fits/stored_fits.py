"""Whether a stored fit still gives the numbers that it stored."""

import numpy as np

from bam_py.errors import InputError
from bam_py.fits.result import Fit, edited_constants, solution_of
from bam_py.spec.writing import folder_digest

TOLERANCE = 1e-6
MOST_LISTED = 6


def differences_from_stored(fit: Fit) -> list[str]:
    """A warning, if this release computes another status than the one that wrote the fit.

    The stock is rebuilt from the folder's model, so an edit there would give one that was never fitted. That
    is refused.
    """
    stored = dict(zip(fit.status["quantity"], fit.status["estimate"], strict=True))
    changed = [
        f"{name} = {value:.7g}, where the fit found {stored[name]:.7g}"
        for name, value in solution_of(fit).status.items()
        if not np.isclose(value, stored.get(name, value), rtol=TOLERANCE, atol=0, equal_nan=True)
    ]
    edits = [f"it fixes {name} at another value" for name in edited_constants(fit)]
    folder = fit.model.path.parent
    digest = fit.summary.get("model_digest")
    if changed and digest and folder.is_dir() and digest != folder_digest(folder):
        edits.append(f"it gives {changed[0]}")
    if edits:
        raise InputError(
            folder,
            f"has been changed since the fit: {edits[0]}. Fit the changed model, and use that result.",
        )
    if not changed:
        return []
    more = f"; and {len(changed) - MOST_LISTED} more" if len(changed) > MOST_LISTED else ""
    cause = "This release of bam-py differs from the one that wrote the result"
    if not digest:
        cause += ", or its model has been edited"
    return [
        f"{cause}. It now gives {'; '.join(changed[:MOST_LISTED])}{more}. The base run is taken with the "
        "new values, and any members or draws as they were stored. Make the result again to bring them "
        "together."
    ]

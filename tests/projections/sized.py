"""The small stock with sexes, lengths and retention, at the simple one's Fs and recruits."""

import numpy as np

import bam_py
from bam_py.assembly.layout import assemble
from tests.model.sized_stock import SETTINGS, new_tables

RETENTION = "fleet.sport.retention"
CURVE = "fleet.released.release_mortality_curve"
SCALAR = {CURVE: None, "fleet.released.release_mortality": {1991: 0.4, 2012: 0.25}}


def builder(small, truth):
    """Gives a function of further settings, in turn, and of parameters' values."""
    model = bam_py.load_model(small, SETTINGS, tables=new_tables(small))
    kept = ("log_f", "log_q", "recruitment.")
    known = {name: value for name, value in truth.estimates.items() if any(key in name for key in kept)}

    def build(*changes, tables=None, **values):
        changed = model
        for settings in changes:
            changed = bam_py.load_model(changed, settings, tables=tables)
        table = assemble(changed).parameters.starting_from(known | values)
        starts = zip(table.names, np.nan_to_num(table.start, nan=-10.0), table.estimated, strict=True)
        return bam_py.evaluate(changed, parameters={name: start for name, start, free in starts if free})

    return build

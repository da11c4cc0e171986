"""Short ways to run a closed loop and to read it."""

import bam_py

F40 = {"fishing": {"f": "reference"}}
INDEXED = {"fishing": {"landings": 100}, "index_rule": {"index": "survey"}}
CALM = {"recruitment": {"sigma": 0}}


def loop(result, n=1, out=None, last_year=2030, workers=1, defaults=(), sampling=(), seed=1, **procedures):
    document = {
        "defaults": {"last_year": last_year, **dict(defaults)},
        "sampling": dict(sampling),
        **procedures,
    }
    return bam_py.closed_loop(result, out, n=n, procedures=document, workers=workers, seed=seed)


def of(result, procedure, table="replicates"):
    return result.tables[table].query("procedure == @procedure").reset_index(drop=True)

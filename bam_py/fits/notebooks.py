"""How a result that has a status shows in a notebook."""

import pandas as pd

from bam_py.fits.summary import quantity_labels
from bam_py.io.results.result import StoredResult

HEADINGS = {"quantity": "Quantity", "estimate": "Estimate", "median": "Median", "se": "SE"}
HEADINGS |= {"lower": "95% lower", "upper": "95% upper", "p5": "5%", "p95": "95%"}


class ShowsItsStatus(StoredResult):
    """Under the labels of the report, with the ratios first."""

    def _table_in_notebooks(self, name: str) -> pd.DataFrame:
        table = self.tables[name].set_index("quantity")
        labels = quantity_labels(self.summary)
        table = table.loc[[key for key in labels if key in table.index]].rename(index=labels).reset_index()
        return table[[key for key in HEADINGS if key in table]].rename(columns=HEADINGS)

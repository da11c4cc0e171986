"""The report: which tables and figures each kind of result gives, and the page that holds them."""

"""The editor: one page that corrects a fit, shown by a notebook widget or by a local server."""

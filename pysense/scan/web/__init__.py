"""A page that shows a scan while it runs."""

"""report.html, the page about a result."""

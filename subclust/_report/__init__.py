"""What is said of a fit's result: its record, its findings in words, a summary and a page."""

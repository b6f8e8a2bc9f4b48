"""One module a format. Each only decodes, into a table or into named arrays."""

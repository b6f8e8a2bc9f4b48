"""Cells of text, as formats store them and roles read them."""

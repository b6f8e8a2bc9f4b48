"""The paper's tables and figures, and other studies of many runs."""

"""The paper's loop. It knows no algorithm by name, and nothing of what surrounds it."""

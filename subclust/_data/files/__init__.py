"""Users' files: formats decode them, and the roles are decided once after that."""

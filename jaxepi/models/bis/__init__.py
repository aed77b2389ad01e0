"""The BIS model: lives against mobility (Rungcharoenkitkul 2021)."""

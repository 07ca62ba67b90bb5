"""Cases and results on disk: reading, checking, writing, importing, and representative days."""

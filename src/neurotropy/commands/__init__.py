"""The jobs beside a study."""

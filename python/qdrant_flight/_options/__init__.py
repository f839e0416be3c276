"""The options that exist, and helpers for the values that users pass."""

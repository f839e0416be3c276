"""Finds or starts a gateway, connects to it and authenticates."""

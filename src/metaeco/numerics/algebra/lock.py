"""The lock for what all threads share."""

import threading

EXCLUSIVE = threading.RLock()
"""Held by threads while they build expressions or use ball arithmetic."""

"""The scan and everything that decides. It has no I/O and no clock: time is passed in."""

"""The plant's stand-in: physics, instruments, a PLC program and protocol servers."""

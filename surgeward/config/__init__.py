"""The plant file, read into one validated, frozen `Plant` in SI."""

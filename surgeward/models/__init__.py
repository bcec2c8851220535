"""Physics and estimation: numbers in, numbers out, in SI."""

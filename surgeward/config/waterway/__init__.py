"""The tables that describe a waterway, its variables and checks, and the networks made from them."""

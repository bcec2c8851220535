"""Piston pumps, their air vessels and the water columns between them. Pressures here are absolute."""

"""A Hotopp siphon lock, after Havestadt (1908). Vacuum is in metres of water, positive below ambient."""

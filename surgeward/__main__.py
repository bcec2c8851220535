"""`python -m surgeward`."""

from surgeward.cli import main

raise SystemExit(main())

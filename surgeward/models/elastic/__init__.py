"""Water hammer by the method of characteristics; docs/water-hammer.md gives the equations."""

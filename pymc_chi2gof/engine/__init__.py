"""From intervals to counts: blocks of draws, random streams, shortcuts and workers."""

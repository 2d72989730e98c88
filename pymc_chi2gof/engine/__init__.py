"""How a statistic of u runs: blocks of draws, random streams, threads or an executor."""

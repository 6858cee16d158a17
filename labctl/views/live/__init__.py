"""The live page: a server on loopback, and the run or alignment that it shows."""

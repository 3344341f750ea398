"""Engines for the parameter-server methods: a simulated cluster, and MPI."""

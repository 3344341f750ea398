"""K-async SGD: K-sync SGD in which the workers that have not sent go on with their jobs.

Dutta, Joshi, Ghosh, Dube and Nagpurkar (2018).
"""

from asyncopt_cli.methods.server.k_sync import KSync


class KAsync(KSync):
    name = "k-async"
    label = "K-async SGD"
    cancels = False

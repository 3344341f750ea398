description: The server methods that hold, cancel or take local steps, on 10 simulated workers.
dataset: gaussian
problem: {loss: squared, l2: 0}
algorithm: [k-async, k-sync, malenia, ringleader, local-sgd, scaffold, fedbuff]
engine: simulated
cores: 10
cluster: {rates: [1, 3]}
stop: {distance: 1e-10, epochs: 20}

description: The serial baselines with lagged updates, and coordinate descent, on both losses.
dataset: {name: rcv1-like, rows: 500}
problem: [{loss: logistic}, {loss: squared}]
algorithm:
  - saga-lagged
  - acc-svrg-lagged
  - katyusha
  - {name: icd, engine: simulated, cores: 4}
stop: {epochs: 15, seconds: null}

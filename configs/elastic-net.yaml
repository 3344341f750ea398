# asyncopt run configs/elastic-net.yaml
description: An elastic net with a tenth of its coefficients nonzero. The solutions are saved.
dataset: {name: rcv1-like, rows: 10000}
problem: {loss: logistic, l2: 1/n, l1: {nonzero: 0.1}}
algorithm:
  - {name: proxasaga, cores: [1, 2]}
  - {name: fista, stop: {epochs: 1000}}
save_solution: true

dataset: {name: gaussian, rows: 120, features: 6}
problem: {loss: squared, l2: 0}
algorithm:
  - {name: async-sgd, cluster: {shift: [0, 1]}}
  - {name: minibatch-sgd}
  - {name: ringmaster, threshold: [2, d], cluster: {work: fixed, rates: [1, 3]}}
cores: 4
cluster: {partition: shared, slowdown: sqrt(i)}
stop: {simulated_time: 150}

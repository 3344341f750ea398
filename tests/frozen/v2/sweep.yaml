dataset: {name: rcv1-like, rows: 200, features: 300}
problem: {l2: 10/n}
algorithm: asaga
engine: simulated
cores: [1, 8]
seeds: [0, 1]
step_size: [0.02/L, 0.2/L, 0.4/L]
search: {extend: false}
target: {suboptimality: 1e-3}
stop: {suboptimality: 1e-5, epochs: 40}
max_seeds: 2
figures:
  - {name: errors, kind: convergence, x: epochs}
claims:
  - claim: Eight cores need at most three times the iterations
    kind: ratio
    measure: iterations
    of: {cores: 8}
    to: {cores: 1}
    at_most: 3

dataset: {name: rcv1-like, rows: 200, features: 300}
algorithm: asaga
engine: simulated
step_size: [0.1/L, 0.4/L]
search: {extend: false}
stop: {suboptimality: 1e-3, epochs: 20}
figures:
  - {name: errors, kind: convergence, x: epochs}

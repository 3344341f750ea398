dataset: {name: rcv1-like, rows: 200, features: 300}
algorithm: asaga
engine: simulated
cores: [2, 4]
stop: {epochs: 3}

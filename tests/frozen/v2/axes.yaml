dataset: {name: rcv1-like, rows: 200, features: 300}
problem: {l2: 10/n}
algorithm:
  - {name: asaga, simulation: {delay: [0, 20]}, step_size: 0.2/L}
  - {name: asaga, label: Stops, cores: 4, stop: {epochs: [2, 4]}}
  - {name: asaga, label: Aims, cores: 2, target: [{suboptimality: 1e-3}, {distance: 1e-3}]}
  - {name: asaga, label: Twin, cores: 8, simulation: {speeds: [1, 2]}}
  - {name: hogwild, label: Twin, cores: 8, simulation: {speeds: [1, 2]}}
  - {name: asaga, label: Levels, cores: 3, target: {suboptimality: [1e-2, 1e-4]}}
engine: simulated
stop: {epochs: 12}

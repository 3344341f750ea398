description: The proximal methods on an elastic net.
dataset: {name: rcv1-like, rows: 500}
problem: {l1: 2e-4}
algorithm:
  - {name: proxasaga, cores: [1, 2]}
  - {name: proxasaga, engine: simulated, cores: 40}
  - asyspcd
  - fista
  - mrbcd
  - saga-dense
stop: {suboptimality: 1e-10, epochs: 60, seconds: null}
claims:
  - claim: ProxASAGA converges on real threads
    kind: reaches
    where: {algorithm: proxasaga, engine: threads}
    value: 1e-8

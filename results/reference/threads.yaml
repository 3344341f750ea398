description: The lock-free methods on real threads. One core replays, and two race.
dataset: {name: rcv1-like, rows: 1000}
algorithm:
  - asaga
  - kromagnon
  - ahsvrg
  - acc-svrg
  - {name: hogwild, stop: {epochs: 100}}
cores: [1, 2]
seeds: [0, 1, 2]
stop: {suboptimality: 1e-10, epochs: 200, seconds: null}
claims:
  - claim: Variance reduction converges
    kind: reaches
    where: {algorithm: [asaga, kromagnon, ahsvrg, acc-svrg]}
    value: 1e-10
  - claim: Hogwild stalls
    kind: stalls
    where: {algorithm: hogwild}
    value: 1e-5

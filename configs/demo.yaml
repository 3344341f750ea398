# asyncopt run configs/demo.yaml, which is what `asyncopt demo` does.
description: >
  Three lock-free methods on generated data with the shape of RCV1, on simulated cores. ASAGA also
  runs under a model of cache lines and on real cores, with the papers' atomic writes and with
  asyncopt's buffered writes.
dataset:
  - {name: rcv1-like, rows: 20000, label: 20k rows}
  - {name: rcv1-like, rows: 200000, label: 200k rows}   # large enough to time
algorithm:
  - {name: asaga, datasets: 20k rows}
  - {name: kromagnon, datasets: 20k rows}
  - {name: hogwild, datasets: 20k rows, stop: {epochs: 40}}
  - name: asaga
    datasets: 200k rows
    engine: threads
    cores: [1, 2]
    writes: [atomic, buffered]
  - name: asaga
    datasets: 20k rows
    cores: [1, 4, 10, 40, 160, 320]
    writes: [atomic, buffered]
    simulation: {handoff_ns: [40, 230]}   # cores that are near each other, and far apart
engine: simulated
cores: 40
stop: {suboptimality: 1e-6, epochs: 200}

figures:
  - name: demo
    footnote: caption
    parts:
      - title: Hogwild stalls, the others converge
        kind: convergence
        x: epochs
        where: {engine: simulated, simulation.handoff_ns: null}
      - title: Where speedup ends, in a model
        kind: cost
        x: cores
        y: simulated_time
        relative_to: {writes: atomic, cores: 1}
        where: {simulation.handoff_ns: [40, 230]}
        xscale: log
        yscale: log
        ylabel: speedup over one atomic core
      - title: On this machine's real cores
        kind: cost
        x: cores
        y: seconds
        yscale: linear
        where: {engine: threads}

# Zhou, So and Cheng (2022), Figure 1, §5 and Appendix L.
name: zhou2022-figure-1
dataset:
  - {name: kdd2010, normalize: true, problem: {l2: 1e-10*19264097/n}}
  - {name: rcv1, normalize: true, problem: {l2: 1e-9*697641/n}}
  - {name: avazu-site, normalize: true, problem: {l2: 1e-10*23567843/n}}
algorithm:
  - {name: acc-svrg, label: AS-Acc-SVRG, step_size: 1/Ls}
  - {name: kromagnon, datasets: rcv1, step_size: 1/L}
  - {name: kromagnon, datasets: [kdd2010, avazu-site], step_size: 1/(2*L)}
  - {name: asaga, datasets: kdd2010, step_size: 1/(3*L)}
  - {name: asaga, datasets: rcv1, step_size: 1/(1.3*L)}
  - {name: asaga, datasets: avazu-site, step_size: 1/(2*L)}
engine: auto
cores: [1, 2, 4, 8, 12, 16, 20]
stop: {suboptimality: 1e-5, epochs: 5000, seconds: 100000, checkpoints_per_epoch: 0.1}

figures:
  - name: figure-1
    parts:
      - {kind: convergence, x: epochs, where: {cores: 20}}
      - {kind: convergence, x: seconds, where: {cores: up to 20}}
      - {kind: speedup, y: speedup}

claims:
  - claim: On 20 threads, acceleration needs significantly fewer passes
    kind: ratio
    measure: epochs
    where: {cores: 20}
    of: {algorithm: [kromagnon, asaga]}
    to: {algorithm: acc-svrg}
    at_least: 2
  - claim: On 20 threads, it takes significantly less time
    kind: ratio
    measure: seconds
    where: {cores: 20}
    of: {algorithm: [kromagnon, asaga]}
    to: {algorithm: acc-svrg}
    at_least: 2
  - claim: The three methods have similar speedups
    kind: ratio
    measure: speedup
    where: {cores: 20}
    of: {algorithm: [kromagnon, asaga]}
    to: {algorithm: acc-svrg}
    at_least: 0.5
    at_most: 2
  - claim: The speedup falls as Δ grows
    kind: trend
    measure: speedup
    over: delta
    where: {cores: 20}
    direction: falling

paper:
  title: Acceleration on ill-conditioned problems
  says: >-
    Where κ is far above n, AS-Acc-SVRG converges significantly faster than KroMagnon and ASAGA.
    The three have similar speedups to 1e-5, and these are larger where Δ is small.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - Runs end at 1e-5, the target of the speedups.
  quick:
    rows: 1000
    set: {cores: [1, 2, 20], stop.epochs: 1500}
    departures: ["Runs end after 1,500 epochs, on 1, 2 and 20 cores only."]

# asyncopt run configs/dutta-softmax.yaml (it downloads MNIST)
#
# Compared with Dutta, Joshi, Ghosh, Dube and Nagpurkar (2018), on two points and on no loss value:
#   - With k = 4, a step of k-sync or k-async takes 1/5 + 1/6 + 1/7 + 1/8 = 0.6345 on average,
#     so `steps` should be near 15,760.
#   - Asynchronous SGD, which is k-async with k = 1, falls fastest at first and has the highest floor.
# Their penalty is 0.01 |W|^2. Here it covers the intercept too.
description: Softmax regression on MNIST, waiting for 8, 4 or 1 of 8 simulated workers.
dataset: {name: mnist, bias: true}
problem: {model: softmax, l2: 0.02}
algorithm:
  - {name: k-sync, k: [8, 4]}
  - {name: k-async, k: [4, 1]}
cores: 8
cluster: {partition: shared}
step_size: 0.01
stop: {simulated_time: 10000, checkpoints: 25}
figures:
  - {name: loss, kind: convergence, x: simulated_time, y: objective}

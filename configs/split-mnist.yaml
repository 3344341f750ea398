# asyncopt run configs/split-mnist.yaml (it downloads MNIST)
#
# Compared with a public replication of Ringleader's experiment, and not with the paper. At this
# step it ended with a training loss of 0.068 for Malenia, after 1,875 steps, and 0.099 for
# Ringleader. Its workers each held 5,421 images of one digit. Here each holds 6,000 of the images
# sorted by digit, so most have a few of a neighbouring one. The step is not tuned for either method.
# This spec ends at 0.067 and 0.070, so on its one seed it does not show that source's gap.
description: Malenia against Ringleader, on a network whose 10 simulated workers hold a digit each.
dataset: mnist-centred
problem: {model: mlp}
algorithm: [malenia, ringleader]
cores: 10
cluster:
  partition: {dirichlet: 0}
  minibatch: 64
  work: fixed
  slowdown: [1, 1, 2, 2, 4, 4, 8, 8, 16, 16]
step_size: 0.1
stop: {simulated_time: 30000, checkpoints: 15}
figures:
  - {name: loss, kind: convergence, x: simulated_time, y: objective}
  - {name: gradient, kind: convergence, x: simulated_time, y: squared_gradient_norm}

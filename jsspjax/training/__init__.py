"""The config, `train`, rollouts, PPO, the loop and its checkpoints."""

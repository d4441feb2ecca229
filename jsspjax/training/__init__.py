"""Rollouts, PPO, the loop and its checkpoints."""

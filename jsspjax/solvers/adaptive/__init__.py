"""The paper's adaptive rival."""

"""The papermill notebooks that `multitrait run` executes."""

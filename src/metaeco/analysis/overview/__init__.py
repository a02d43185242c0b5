"""The main job, `analyze`: every analysis that applies to a model and is quick."""

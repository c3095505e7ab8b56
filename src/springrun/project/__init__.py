"""Workspaces, params.yaml and dvc.yaml, studies, and what this machine has."""

"""Stan programs and engines, diagnostics, cross-validation and scores."""

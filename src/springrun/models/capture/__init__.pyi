from .estimate import estimate_capture as estimate_capture

"""A Gibbs sampler that fits every draw of capture probability at once."""

from springrun.inference.chooser import Shortcut

GIBBS = Shortcut("gibbs", "abundance", "ca4f60cf2c70506fea49f560c6fd44e140a9da6b0bdbd3c8817fe6359db95e46")

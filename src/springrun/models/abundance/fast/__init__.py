"""A Gibbs sampler that fits every draw of capture probability at once."""

from springrun.inference.chooser import Shortcut

GIBBS = Shortcut("gibbs", "abundance", "b4b495860917ca3f0ddee6c87b54df98786d338e6e0bb11dbb3bfbeca9842202")
